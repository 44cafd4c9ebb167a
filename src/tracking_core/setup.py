from setuptools import find_packages, setup

setup(
    name="tracking_core",
    version="0.1.0",
    packages=find_packages(),
    package_data={"tracking_core": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/tracking_core"]),
        ("share/tracking_core", ["package.xml"]),
    ],
)
