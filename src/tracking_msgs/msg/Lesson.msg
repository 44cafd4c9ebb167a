# Head -> trainer: where a target was, at this or an earlier cycle.
float64 time  # s, that cycle's
string target
Belief belief
bool by_camera  # cameras vouch for it
