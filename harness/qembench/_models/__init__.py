"""Fits methods for use outside a benchmark, and saves and loads them as model files."""
