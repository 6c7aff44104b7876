"""The ROS 2 graph: thin nodes round the controllers, and what starts them."""
