# A target's mean, and the covariance of its position, in the map frame.
float64 x  # m
float64 y
float64 vx  # m/s
float64 vy
float64 var_x  # m^2
float64 var_y
float64 cov_xy
