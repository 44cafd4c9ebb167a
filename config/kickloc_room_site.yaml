# The simulated room with only a third of its nodes surveyed. The others are radios that KickLoc
# finds while the tag is tracked: `tracking launch wcn site:=config/kickloc_room_site.yaml`.
format: 1
bounds: [0, 0, 16, 17]              # x min, y min, x max, y max
cycle: 1.0                          # s between updates
target: {height: 0.5, speed: 0.35}  # of the tag and its marker; typical speed, m/s
radio: {p0: -49, exponent: 2.4, sd: 5.2, sensitivity: -75}  # rssi = p0 - 10 exponent log10(distance)
nodes:
  - id: n01
    position: [14.1, 15.6, 0.25]
    camera: {rpy: [0, 0, -2.28], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
  - id: n02
    position: [0.1, 5.1, 0.25]
    camera: {rpy: [0, 0, 0.41], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
  - id: n03
    position: [9.9, 6.7, 0.25]
    camera: {rpy: [0, 0, 2.38], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
  - id: n04
  - id: n05
  - id: n06
    position: [7.5, 0.2, 0.25]
    camera: {rpy: [0, 0, 1.51], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
  - id: n07
  - id: n08
    position: [15.1, 0.2, 0.25]
    camera: {rpy: [0, 0, 2.28], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
  - id: n09
  - id: n10
  - id: n11
  - id: n12
  - id: n13
  - id: n14
  - id: n15
  - id: n16
  - id: n17
    position: [8.2, 14.1, 0.25]
    camera: {rpy: [0, 0, -1.61], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
  - id: n18
  - id: n19
  - id: n20
  - id: n21
    position: [0.9, 15.3, 0.25]
    camera: {rpy: [0, 0, -0.76], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
