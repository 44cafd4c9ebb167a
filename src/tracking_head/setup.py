from setuptools import find_packages, setup

setup(
    name="tracking_head",
    version="0.1.0",
    packages=find_packages(),
    package_data={"tracking_head": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/tracking_head"]),
        ("share/tracking_head", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["head_node = tracking_head.node:main"]},
)
