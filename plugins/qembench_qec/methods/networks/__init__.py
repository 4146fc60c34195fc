"""The networks of "Benchmarking Machine Learning Models for Quantum Error Correction".

The numbers of sections and equations in this package are that paper's. Each network is a body,
which turns detection events into features at each site, and a head, which turns those into an
answer. A site is a pixel for the convolutional networks, and a node for the graph networks.

The attribute names of the torch modules name the weights in saved models, so they must not change.
"""
