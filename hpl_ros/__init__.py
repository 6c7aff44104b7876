"""Hierarchical Predictive Learning for a Universal Robots arm in a tube. The public interface is `hpl_ros.api`."""
