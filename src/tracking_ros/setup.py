from setuptools import find_packages, setup

setup(
    name="tracking_ros",
    version="0.1.0",
    packages=find_packages(),
    package_data={"tracking_ros": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/tracking_ros"]),
        ("share/tracking_ros", ["package.xml"]),
    ],
    entry_points={
        "console_scripts": [
            "player = tracking_ros.player:main",
            "recorder = tracking_ros.recorder:main",
            "results = tracking_ros.results:main",
            "timer = tracking_ros.timer:main",
        ]
    },
)
