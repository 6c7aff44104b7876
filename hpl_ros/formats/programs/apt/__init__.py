"""APT and CLS, the cutter locations that CAM programs write before any post-processor."""
