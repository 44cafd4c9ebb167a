from setuptools import find_packages, setup

setup(
    name="tracking_rssi",
    version="0.1.0",
    packages=find_packages(),
    package_data={"tracking_rssi": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/tracking_rssi"]),
        ("share/tracking_rssi", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["rssi_node = tracking_rssi.node:main"]},
)
