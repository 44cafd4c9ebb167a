# The simulated herd that `collars.launch.py` runs by default. Copy it to start a site of your own.
format: 1
origin: {latitude: 68.35, longitude: 18.8}  # WGS 84, of the east-north-up map frame
target: {height: 0.0, speed: 0.4}           # of tags and collars; a tag's pace in the herd, m/s
radio: {p0: -40, exponent: 2.0, sd: 2.0, reach: 40}  # rssi = p0 - 10 exponent log10(distance)
collars: {drift: 0.333}                     # sd per axis, m per minute since the last fix

# A collar has no position. Give one to a receiver on a post: `position: [x, y, z]`, in metres.
nodes:
  - id: c01
  - id: c02
  - id: c03
  - id: c04
  - id: c05
  - id: c06
  - id: c07
  - id: c08
  - id: c09
  - id: c10
  - id: c11
  - id: c12
  - id: c13
  - id: c14
  - id: c15
  - id: c16
  - id: c17
  - id: c18
  - id: c19
  - id: c20
  - id: c21
  - id: c22
  - id: c23
  - id: c24
  - id: c25
