"""The networks of "Benchmarking Machine Learning Models for Quantum Error Correction"."""
