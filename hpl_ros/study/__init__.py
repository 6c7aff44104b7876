"""Without ROS: the closed loop in one process, racelines, LMPC, demonstrations and the benchmark."""
