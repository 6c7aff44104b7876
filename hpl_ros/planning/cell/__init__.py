"""What stands round the arm, and keeping the arm and its tool clear of that."""
