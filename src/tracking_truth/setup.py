from setuptools import find_packages, setup

setup(
    name="tracking_truth",
    version="0.1.0",
    packages=find_packages(),
    package_data={"tracking_truth": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/tracking_truth"]),
        ("share/tracking_truth", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["truth_node = tracking_truth.node:main"]},
)
