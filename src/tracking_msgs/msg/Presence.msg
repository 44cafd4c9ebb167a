# A target was heard or seen by the sender's motes, and is likely within the rectangle.
string target
bool heard
Lattice area
