"""Moving an arm through ur_rtde: the link, the servo stream, and calibration."""
