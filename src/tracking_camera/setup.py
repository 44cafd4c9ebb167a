from setuptools import find_packages, setup

setup(
    name="tracking_camera",
    version="0.1.0",
    packages=find_packages(),
    package_data={"tracking_camera": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/tracking_camera"]),
        ("share/tracking_camera", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["camera_node = tracking_camera.node:main"]},
)
