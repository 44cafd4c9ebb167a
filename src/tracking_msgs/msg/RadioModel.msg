# Trainer -> members: a mote's radio map, as a law and a raster of what the law misses.
# The raster's point [j, i] is at ((column + i) step, (row + j) step). The map's variance there is
# unknown - explained. Beyond the raster, both its layers are 0.
string node
float64 p0  # dBm at 1 m
float64 exponent
float64 fading  # dB^2, from packet to packet
float64 unknown  # dB^2
float64 map_error  # m^2, see Likelihood
float64 step  # m
int64 column
int64 row
Grid correction  # dB
Grid explained  # dB^2
