"""The table of nodes, and starting and ending them. It needs no ROS."""
