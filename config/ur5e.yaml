# The default profile: a UR5e in tubes 0.06 m wide. docs/parameters.md has the ranges.
/**:
  ros__parameters:
    robot: ur5e  # or ur3e, ur10e, ur16e, ur20, ur30

    acceleration_limit: 1.0  # [m/s^2] on the norm, as in the paper
    jerk_limit: 20.0  # [m/s^3] on the norm, so full acceleration takes 50 ms to build up; 0 means none
    speed_limit: 1.0  # [m/s] the rated tool speed of an e-Series arm
    safety_speed: 0.27  # [m/s] the paper's 0.5 m/s, scaled to this width
    speed_scale: 1.0  # below 1 the same path is driven more slowly
    look_ahead: 0.6  # [m] ten widths: enough to stop from the fastest useful speed
    wall_margin: 0.0012  # [m] covers the simulated servo's error; a real arm needs more
    end_tolerance: 0.0001  # [m] from the last point, within which the tool comes to rest
    work_tolerance: 0.0005  # [m] from the path, within which the tip stays on a stroke
    angle_tolerance: 0.035  # [rad] 2 degrees from the orientation that a tube gives
    joint_acceleration_limit: 10.0  # [rad/s^2] of each joint

    eta: 2.5  # a set spans mean +- eta sigma; narrower ones cost time when they miss
    sigma_threshold: 2.0  # a set is empty if a sigma exceeds its usual size by this factor

    # The model is trained for these three.
    strategy_step: 0.2236  # [sqrt(width / acceleration_limit)] 0.1 s in the paper's tube
    horizon_steps: 5  # the paper's T
    forecast_samples: 10  # the paper's N

    plane_height: 0.2  # [m] above the base, of a tube that has no z
    tcp: none  # the tool centre point: X, Y, Z [m] and RX, RY, RZ [rad]; a pendant that has one needs it stated
    tool_offset: 0.0  # [m] short for a tcp with only its Z; 0 states none
    tracking_tolerance: 0.0  # [m] off the commanded path that ends a run; 0 means wall_margin
    tool_rotation: [0.0, 0.0, 0.0]  # [rad] a rotation vector; zeros mean the tube's orientation, or else tool down
    payload: -1.0  # [kg] -1 leaves the pendant's value alone
    payload_cog: none  # its centre of gravity in the flange's frame [m]; none leaves the pendant's

    # Sent to the robot with each target. These are the values of Universal Robots' own driver.
    servo_gain: 2000.0
    servo_lookahead: 0.03  # [s]
    # The arm's response, which the targets are corrected for. `hpl calibrate` measures it.
    servo_lag: -1.0  # [s] -1 means servo_lookahead; 0 sends the plan as it is
    servo_damping: 0.0  # the damping ratio; 0 means that which follows from the lag and servo_gain

    output_lead: 0.0  # [s] by which outputs switch before the arm is at their point, for a slow valve
    flow_follows_speed: false  # whether analog outputs are scaled by the arm's speed over the set speed
    held_outputs: unstated  # those that stay as they are at a stop, such as a gripper's: [do1]; [] for none
