# Where a target really was. For scoring and for teaching radio maps; no tracker reads it.
std_msgs/Header header
string target
float64 x  # m, in header.frame_id
float64 y
