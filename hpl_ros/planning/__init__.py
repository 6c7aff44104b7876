"""What is settled before a motion: reach, the cell, the route and the way to the start."""
