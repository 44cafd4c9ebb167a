# One target in one frame. Detections of the same frame share its stamp.
std_msgs/Header header
string node
string target  # empty when the camera cannot tell who it is
float64 u  # raw pixels, of the point at the target's height
float64 v
