from setuptools import find_packages, setup

setup(
    name="tracking_viz",
    version="0.1.0",
    packages=find_packages(),
    package_data={"tracking_viz": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/tracking_viz"]),
        ("share/tracking_viz", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["viz_node = tracking_viz.node:main"]},
)
