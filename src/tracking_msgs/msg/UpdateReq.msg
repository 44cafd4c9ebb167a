# Head -> members: opens a cycle.
float64 time  # s, the cycle's. It ties replies to this request, so it is not rounded to a stamp.
Cluster[] clusters
bool patrol  # no tag has been heard, so only cameras can find targets
