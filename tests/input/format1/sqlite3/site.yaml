format: 1
bounds: [0.0, 0.0, 16.0, 17.0]
cycle: 1.0
origin: {latitude: 66.6, longitude: 18.0}
target: {height: 0.5, speed: 0.35}
radio: {p0: -50.0, exponent: 2.2, sd: 5.4, sensitivity: -90.0, reach: 40.0}
collars: {drift: 0.333}
zones:
- id: Entrée
  polygon:
  - [0.0, 0.0]
  - [4.0, 0.0]
  - [4.0, 3.0]
  dwell: 10.0
walls:
- [8.0, 0.0, 8.0, 5.0]
nodes:
- id: n01
  position: [16.4, 16.0, 0.3]
  camera:
    rpy: [0.0, 0.0, -2.5]
    size: [352, 288]
    fx: 260.0
    fy: 261.0
    cx: 176.0
    cy: 144.0
    pixel_sd: 18.0
    distortion:
      model: plumb_bob
      coefficients: [0.0, 0.01, 0.0, 0.0, 0.0]
  battery: 5000.0
- id: '000000000101'
  position: [1.5, 2.5, 2.3]
  covariance: [0.04, 0.09, 0.01]
- id: AA:BB:CC:00:11:22
  position: [8.0, 16.0, 2.3]
- {id: Bjørn}
