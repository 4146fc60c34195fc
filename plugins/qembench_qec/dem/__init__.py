"""Detector error models: their mechanisms, graphs, coordinates and priors."""
