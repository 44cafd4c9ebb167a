# One mote's mode.
string node
string mode  # one of the constants of Modes
