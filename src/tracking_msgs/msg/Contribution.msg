# One mote's linearised share of the update. Each part is the information matrix (xx, xy, yy) and
# vector (x, y) over the position, or empty if the measurement is missing or was gated.
string node
string target
float64[<=5] camera
float64[<=5] radio
