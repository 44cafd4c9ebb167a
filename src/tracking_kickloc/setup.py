from setuptools import find_packages, setup

setup(
    name="tracking_kickloc",
    version="0.1.0",
    packages=find_packages(),
    package_data={"tracking_kickloc": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/tracking_kickloc"]),
        ("share/tracking_kickloc", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["kickloc_node = tracking_kickloc.node:main"]},
)
