# The nodes of one process that are not inactive, and their modes.
string ALERT=alert
string RSSI=rssi
string CAMERA=camera
string BOTH=both

std_msgs/Header header
string[] served  # the nodes that the sender speaks for; empty for the whole site
string[] nodes
string[] modes  # one for each of `nodes`
