"""Settings, limits, errors and safe file handling. It imports nothing else of the package."""
