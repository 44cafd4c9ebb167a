# Members -> head.
float64 time  # s, the request's
string[] served  # the motes that the sender speaks for; empty for the whole site
Contribution[] contributions
Likelihood[] likelihoods
Presence[] presences
uint32 gated  # measurements refused as outliers
