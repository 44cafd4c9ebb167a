"""Starting a live graph, under `ros2 launch` or `tracking launch`, from one description."""
