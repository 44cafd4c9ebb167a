from setuptools import find_packages, setup

setup(
    name="tracking_sim",
    version="0.1.0",
    packages=find_packages(),
    package_data={"tracking_sim": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/tracking_sim"]),
        ("share/tracking_sim", ["package.xml"]),
    ],
    entry_points={
        "console_scripts": [
            "herd_node = tracking_sim.herd_node:main",
            "motes_node = tracking_sim.motes_node:main",
            "sim_node = tracking_sim.node:main",
        ]
    },
)
