# Head -> members and activation: the prediction for the next cycle.
float64 time  # s, of the cycle that has just been updated
Cluster[] clusters
