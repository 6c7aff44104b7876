"""G-code, as slicers, post-processors and plotters write it."""
