"""KickLoc. `ros2 launch tracking kickloc.launch.py --show-args` lists the arguments."""

from launch import LaunchDescription

from tracking.bringup.ros_launch import describe


def generate_launch_description() -> LaunchDescription:
    return describe("kickloc")
