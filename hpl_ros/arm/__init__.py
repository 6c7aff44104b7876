"""The model of an arm: its figures and its kinematics."""
