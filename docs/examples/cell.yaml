# The bench on which seam.script welds. Metres and radians, in the frame `base`.
floor: 0.0
clearance: 0.01
obstacles:
  - {name: fixture, box: [0.24, 0.16, 0.15], centre: [-0.21, 0.467, 0.075], rotation: [0, 0, 0.5236]}
  - {name: clamp, box: [0.03, 0.04, 0.05], centre: [-0.16, 0.55, 0.175], rotation: [0, 0, 0.5236]}
  - {name: gas bottle, cylinder: [0.07, 0.6], centre: [-0.6, 0.2, 0.3]}
tool:  # in the flange's frame. The wire, the last 30 mm, is left out
  - {name: mount, cylinder: [0.032, 0.04], centre: [0, 0, 0.02]}
  - {name: torch, cylinder: [0.011, 0.08], centre: [0, 0, 0.08]}
