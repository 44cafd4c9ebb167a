format: 1
bounds: [0.0, 0.0, 60.0, 60.0]
target: {height: 0.0, speed: 1.0}
radio: {p0: -45.0, exponent: 2.36, sd: 2.77, reach: 20.0}
collars: {drift: 0.3333333333333333}
nodes:
- id: m001
  position: [27.0, 23.5, 0.0]
- id: m002
  position: [17.4, 9.8, 0.0]
- id: m003
  position: [6.7, 6.4, 0.0]
- id: m004
  position: [21.9, 53.4, 0.0]
- id: m005
  position: [19.2, 11.2, 0.0]
- id: m006
  position: [8.1, 12.2, 0.0]
- id: m007
  position: [53.2, 15.1, 0.0]
- id: m008
  position: [24.2, 59.5, 0.0]
- id: m009
  position: [40.4, 37.5, 0.0]
- id: m010
  position: [12.2, 11.3, 0.0]
- {id: m011}
- {id: m012}
- {id: m013}
- {id: m014}
- {id: m015}
- {id: m016}
- {id: m017}
- {id: m018}
- {id: m019}
- {id: m020}
- {id: m021}
- {id: m022}
- {id: m023}
- {id: m024}
- {id: m025}
- {id: m026}
- {id: m027}
- {id: m028}
- {id: m029}
- {id: m030}
- {id: m031}
- {id: m032}
- {id: m033}
- {id: m034}
- {id: m035}
- {id: m036}
- {id: m037}
- {id: m038}
- {id: m039}
- {id: m040}
