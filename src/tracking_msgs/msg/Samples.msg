# Members -> trainer.
float64 time  # s, the cycle's
Sample[] samples
string[] unmodelled  # awake motes that have no RadioModel, as after a restart
