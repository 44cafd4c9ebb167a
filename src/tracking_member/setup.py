from setuptools import find_packages, setup

setup(
    name="tracking_member",
    version="0.1.0",
    packages=find_packages(),
    package_data={"tracking_member": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/tracking_member"]),
        ("share/tracking_member", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["member_node = tracking_member.node:main"]},
)
