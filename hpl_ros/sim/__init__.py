"""A simulated arm that speaks the robot's wire protocols on a loopback address.

It judges the rest of the package, so it takes no code and no figure of the arm or its protocols from there.
"""
