from setuptools import find_packages, setup

setup(
    name="tracking_collar",
    version="0.1.0",
    packages=find_packages(),
    package_data={"tracking_collar": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/tracking_collar"]),
        ("share/tracking_collar", ["package.xml"]),
    ],
    entry_points={
        "console_scripts": [
            "collar_node = tracking_collar.node:main",
            "tracker = tracking_collar.tracker:main",
        ]
    },
)
