"""Computes cells, in worker processes or on a cluster."""
