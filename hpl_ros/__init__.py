"""Hierarchical Predictive Learning for a UR5e in a tube. The public interface is `hpl_ros.api`."""
