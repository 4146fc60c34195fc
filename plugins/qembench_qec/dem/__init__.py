"""Tools for stim's detector error models: their errors, graphs, coordinates and probabilities."""
