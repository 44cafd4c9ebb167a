# A target's state after one update.
string TRACKING=tracking
string STALE=stale
string LOST=lost

std_msgs/Header header
string target
string status
float64 x  # m, in header.frame_id
float64 y
float64 vx  # m/s
float64 vy
float64 var_x  # m^2
float64 var_y
float64 cov_xy
