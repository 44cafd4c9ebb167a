# One packet from `target`, heard by `node`. The stamp is the time of reception.
std_msgs/Header header
string node
string target
float64 rssi  # dBm
