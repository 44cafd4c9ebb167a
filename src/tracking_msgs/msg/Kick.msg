# A mote's one broadcast: where it believes it is. Its size does not depend on the network.
# Points are x, y, z in header.frame_id; z and its covariances are 0 where dimensions is 2.
std_msgs/Header header
string node
string method  # motes listen only to those that run the same one
uint8 dimensions

float64[2] weight  # of two modes; the paper's methods use only the first
float64[6] position  # m, of each mode
float64[18] covariance  # m^2, 3 x 3 for each mode
float64 gain  # how much nearer than it is this radio sounds, as a log ratio

# The four nearest beacons that the mote has heard of.
float64[12] beacon  # m
float64[4] path  # m, the sum of the ranges on the way
int16[4] hops  # -1: the slot is empty; 0: the sender itself
