# The bench of seam.script: a plate on a fixture, two clamps and a lamp. Metres and radians, in the frame `base`.
floor: 0.0
