"""The arm: its model, its cell, the ur_rtde link and the simulated arm."""
