# A distance from `node` to `target`.
std_msgs/Header header
string node
string target
float64 range  # m
float64 sd  # m
