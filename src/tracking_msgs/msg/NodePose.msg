# Where a listener is, from GPS or from its neighbours.
std_msgs/Header header
string node
geometry_msgs/PoseWithCovariance pose
uint32 beacons  # how many beacons the node is connected to; 0 for a GPS fix
