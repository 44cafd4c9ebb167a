# A rectangle in the map frame, on which members evaluate likelihoods at a fixed number of points.
float64 x_min  # m
float64 y_min
float64 x_max
float64 y_max
