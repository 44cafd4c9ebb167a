# The information that one mote expects to bring to the next cycle.
string node
string target
float64[<=3] camera  # 1/m^2 (xx, xy, yy); empty if it has no camera, or expects no view
float64[<=3] radio
float64 reception  # its packet reception rate, 0 to 1
float64 charge  # the share of its battery that is left
