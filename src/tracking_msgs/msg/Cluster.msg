# What the head tells the members about one target. A sequence of at most one is an optional value.
string target
Belief belief  # predicted for the cycle that the request is about
bool started  # there is an estimate; else the belief only spans the area to search
bool searching  # the belief is too vague to choose sensors by
bool tagged  # the target has been heard, so hearing it decides who belongs to the cluster
bool heard  # some node heard it in the last cycle
float64 variance  # m^2 over both axes, as the last estimate stated it; 0 before one
Lattice[<=1] lattice  # asks for likelihoods in place of linearised information
Lattice[<=1] guard  # asks for the radio's likelihood there too
Belief[<=1] ahead  # the two-step prediction: asks for offers with the update
