# Trainer -> members: rssi = slope distance + intercept, near where it was fitted.
string node
string target
float64 slope  # dB/m
float64 intercept  # dBm
float64 variance  # dB^2
float64 slope_variance  # (dB/m)^2
float64 distance  # m, the mean over the pairs
float64 x  # m, where the target was for the last pair
float64 y
