# Parameters of the mote graph's nodes. The values in comments are the defaults.
# Copy the file, edit it, and pass it as `params:=my.yaml`. See docs/kickloc.md.

sim:
  ros__parameters:
    lasting: 0.5        # share of a range's variance that repeats do not change (default: 0)
    # seed: 0           # picks where the motes are, and the noise
    # sensor: range     # or rssi, acoustic
    # noise: 0.2        # a range's sd over the distance
    # speed: 0.0        # m/s at which the motes wander; tell `mote` too
    # height: 0.0       # m; above 0 the field is 3-D
    # packet_loss: 0.0

mote:
  ros__parameters:
    period: 0.5         # s between rounds
    # method: kick-plus # `scheme:=` sets it too
    # dimensions: 2
    # ranging: law      # or site, table, acoustic
    # speed: 0.0        # m/s, typical of motes that move
    # rounds: 20        # after new readings, at most
    # tolerance: 0.05   # m; a mote stops after a round that moves it less
    # min_beacons: 0    # a mote waits until it has heard of this many, up to 4
    # memory: 60.0      # s until a silent link is gone

rssi:
  ros__parameters:
    baud: 115200
    # ports: [m001=/dev/ttyUSB0]
