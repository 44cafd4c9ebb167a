# Members -> head: the first measurement since the last request.
float64 time  # s, its stamp
float64[<=1] last_request  # s; lets a restarted head keep the cycles' phase
