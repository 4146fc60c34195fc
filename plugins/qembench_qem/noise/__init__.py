"""Noise models for the simulator, and the calibrations that methods get to see."""
