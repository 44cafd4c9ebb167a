# Members -> activation.
float64 time  # s, the request's
string[] served  # the motes that the sender speaks for; empty for the whole site
Offer[] offers
