"""Simulated devices, and the engines that compute their expectation values."""
