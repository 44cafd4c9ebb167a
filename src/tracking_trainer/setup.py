from setuptools import find_packages, setup

setup(
    name="tracking_trainer",
    version="0.1.0",
    packages=find_packages(),
    package_data={"tracking_trainer": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/tracking_trainer"]),
        ("share/tracking_trainer", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["trainer_node = tracking_trainer.node:main"]},
)
