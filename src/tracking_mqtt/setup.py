from setuptools import find_packages, setup

setup(
    name="tracking_mqtt",
    version="0.1.0",
    packages=find_packages(),
    package_data={"tracking_mqtt": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/tracking_mqtt"]),
        ("share/tracking_mqtt", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["mqtt_node = tracking_mqtt.node:main"]},
)
