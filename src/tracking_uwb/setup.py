from setuptools import find_packages, setup

setup(
    name="tracking_uwb",
    version="0.1.0",
    packages=find_packages(),
    package_data={"tracking_uwb": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/tracking_uwb"]),
        ("share/tracking_uwb", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["uwb_node = tracking_uwb.node:main"]},
)
