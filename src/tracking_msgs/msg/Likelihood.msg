# One sensor's share of the update, as log-likelihoods on the cluster's lattice.
string node
string target
string sensor  # camera, radio, crowd (a camera that cannot tell who is who) or silence
Grid values
Grid[<=1] guard  # the same on the guard lattice
float64[3] shared  # 1/m^2 (xx, xy, yy), the information whose error lasts from cycle to cycle
float64 surprise  # normalised squared innovation per degree of freedom
float64 map_error  # m^2, the position error that its radio map inherited from its teachers
