version: 1
floor: 0.0
clearance: 0.005
obstacles:
- name: part
  box: [0.1, 0.2, 0.2]
  centre: [-0.5, 0.0, 0.1]
  rotation: [0.0, 0.0, 0.3]
tool:
- name: nozzle
  cylinder: [0.02, 0.07]
  centre: [0.0, 0.0, 0.035]
  rotation: [0.0, 0.0, 0.0]
