"""One scene of a run, drawn as plots, as markers and in the browser."""
