# The simulated room that `wcn.launch.py` runs by default: 21 camera motes on the floor, each
# facing the middle, as in the camera paper's test bed. Copy it to start a site of your own.
# Lengths are metres in the `map` frame, and angles are radians.
format: 1
bounds: [0, 0, 16, 17]              # x min, y min, x max, y max
cycle: 1.0                          # s between updates
target: {height: 0.5, speed: 0.35}  # of the tag and its marker; typical speed, m/s
radio: {p0: -49, exponent: 2.4, sd: 5.2, sensitivity: -75}  # rssi = p0 - 10 exponent log10(distance)

zones:
  - id: dock
    polygon: [[0, 0], [6, 0], [6, 6], [0, 6]]
    dwell: 15                       # s inside until a `dwell` event
  - id: workshop
    polygon: [[9, 10], [16, 10], [16, 17], [9, 17]]
    dwell: 15

# rpy is roll, pitch and yaw of body axes: x along the view, y left, z up. Pitch > 0 looks down.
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
    position: [11.1, 5.9, 0.25]
    camera: {rpy: [0, 0, 2.44], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
  - id: n05
    position: [6.4, 13.3, 0.25]
    camera: {rpy: [0, 0, -1.25], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
  - id: n06
    position: [7.5, 0.2, 0.25]
    camera: {rpy: [0, 0, 1.51], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
  - id: n07
    position: [9.4, 16.0, 0.25]
    camera: {rpy: [0, 0, -1.76], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
  - id: n08
    position: [15.1, 0.2, 0.25]
    camera: {rpy: [0, 0, 2.28], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
  - id: n09
    position: [12.2, 1.9, 0.25]
    camera: {rpy: [0, 0, 2.14], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
  - id: n10
    position: [5.3, 5.5, 0.25]
    camera: {rpy: [0, 0, 0.84], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
  - id: n11
    position: [12.6, 7.5, 0.25]
    camera: {rpy: [0, 0, 2.93], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
  - id: n12
    position: [1.0, 4.1, 0.25]
    camera: {rpy: [0, 0, 0.56], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
  - id: n13
    position: [15.6, 3.6, 0.25]
    camera: {rpy: [0, 0, 2.57], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
  - id: n14
    position: [0.6, 8.5, 0.25]
    camera: {rpy: [0, 0, 0.00], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
  - id: n15
    position: [13.4, 11.5, 0.25]
    camera: {rpy: [0, 0, -2.63], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
  - id: n16
    position: [6.4, 9.4, 0.25]
    camera: {rpy: [0, 0, -0.51], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
  - id: n17
    position: [8.2, 14.1, 0.25]
    camera: {rpy: [0, 0, -1.61], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
  - id: n18
    position: [8.7, 7.9, 0.25]
    camera: {rpy: [0, 0, 2.43], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
  - id: n19
    position: [15.4, 16.6, 0.25]
    camera: {rpy: [0, 0, -2.31], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
  - id: n20
    position: [13.9, 13.8, 0.25]
    camera: {rpy: [0, 0, -2.41], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
  - id: n21
    position: [0.9, 15.3, 0.25]
    camera: {rpy: [0, 0, -0.76], size: [352, 288], fx: 275, fy: 275, cx: 176, cy: 144, pixel_sd: 18}
