"""A run, its folder, and bags."""
