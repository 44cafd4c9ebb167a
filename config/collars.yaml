# Parameters of the collar graph's nodes. The values in comments are the defaults.
# Copy the file, edit it, and pass it as `params:=my.yaml`. See docs/collars.md.

sim:
  ros__parameters:
    tags: 3
    # seed: 0
    # interval: 1.0     # mean s between a tag's beacons
    # gps_period: 10.0  # min between a collar's fixes
    # travel: 0.0       # m/s at which the whole herd moves on
    # shadow_sd: 0.0    # dB per link that last about 30 s
    # packet_loss: 0.0

collar:
  ros__parameters:
    default_sd: 5.0     # m per axis, for a fix that states no error
    # topics: [c01=/gps/fix]     # NavSatFix from a driver
    # ports: [c02=/dev/ttyACM0]  # NMEA from a serial device, URL, pipe or file
    # baud: 9600
    # gps_time: false   # true: stamp NMEA with its own time, and not with its arrival

tracker:
  ros__parameters:
    window: 0.25        # s to wait for late readings; estimates lag by as much
    # link_range: 0.0   # kf, ukf, dtgn: m between collars; 0: as far as tags are heard
    # link_rounds: 10
    # link_loss: 0.0

rssi:
  ros__parameters:
    baud: 115200
    # ports: [c01=/dev/ttyUSB0]
