"""Noise models of simulated devices, and the calibrations that they publish."""
