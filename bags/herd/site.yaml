format: 1
origin: {latitude: 68.35, longitude: 18.8}
target: {height: 0.0, speed: 0.4}
radio: {p0: -40.0, exponent: 2.0, sd: 2.0, reach: 40.0}
collars: {drift: 0.333}
nodes:
- {id: c01}
- {id: c02}
- {id: c03}
- {id: c04}
- {id: c05}
- {id: c06}
- {id: c07}
- {id: c08}
- {id: c09}
- {id: c10}
- {id: c11}
- {id: c12}
- {id: c13}
- {id: c14}
- {id: c15}
- {id: c16}
- {id: c17}
- {id: c18}
- {id: c19}
- {id: c20}
- {id: c21}
- {id: c22}
- {id: c23}
- {id: c24}
- {id: c25}
