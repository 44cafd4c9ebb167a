from setuptools import find_packages, setup

setup(
    name="tracking_activation",
    version="0.1.0",
    packages=find_packages(),
    package_data={"tracking_activation": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/tracking_activation"]),
        ("share/tracking_activation", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["activation_node = tracking_activation.node:main"]},
)
