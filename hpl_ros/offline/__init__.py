"""Everything that runs without ROS: simulation, training, benchmark, run folders, bags, plots."""
