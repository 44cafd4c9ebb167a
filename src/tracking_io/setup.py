from setuptools import find_packages, setup

setup(
    name="tracking_io",
    version="0.1.0",
    packages=find_packages(),
    package_data={"tracking_io": ["py.typed", "*/*.css", "*/*.html", "*/*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/tracking_io"]),
        ("share/tracking_io", ["package.xml"]),
    ],
)
