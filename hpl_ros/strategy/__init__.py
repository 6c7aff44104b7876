"""The learned strategy: features, Gaussian processes, target sets and the model file."""
