"""Plans, their safety check, and the controllers that make them."""
