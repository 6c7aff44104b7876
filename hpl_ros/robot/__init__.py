"""The UR5e: kinematics, the ur_rtde link and the simulated arm."""
