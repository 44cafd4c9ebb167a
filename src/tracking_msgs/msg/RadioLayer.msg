# One node's radio map, sampled on a square grid for display.
std_msgs/Header header
string node
float64 x  # m, the centre of the first cell
float64 y
float64 step  # m
uint32 width  # cells along x; rows run along y
float32[] mean  # dBm, row by row
float32[] sd  # dB
