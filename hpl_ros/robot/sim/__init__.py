"""A simulated UR5e that speaks the robot's wire protocols on a loopback address."""
