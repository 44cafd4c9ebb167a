# A target entered a zone of the site, has stayed for the zone's dwell time, or left it.
string ENTER=enter
string DWELL=dwell
string LEAVE=leave

std_msgs/Header header
string target
string zone
string event
float64 duration  # s since it entered
bool lost  # the visit ended because the track did
