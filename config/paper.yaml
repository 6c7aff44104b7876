# The paper's experiment: tubes 0.2 m wide, without an arm. Other values come from ur5e.yaml.
/**:
  ros__parameters:
    jerk_limit: 0.0  # the paper has none
    speed_limit: 3.0  # [m/s] on the norm, which keeps the paper's limit on each component
    safety_speed: 0.5  # [m/s] as in the paper
    look_ahead: 2.0  # [m] ten widths
    end_tolerance: 100.0  # [m] so wide that any place across the end will do
