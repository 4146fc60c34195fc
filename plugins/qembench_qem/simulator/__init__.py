"""Simulated backends, and the engines that compute their exact expectation values.

`simulated.simulator` chooses among three engines:

- `dense` evolves a density matrix, through `evolver` and the kernels in `fusion` and `products`;
- `light_cone`, behind the backend in `wide`, takes circuits that are too wide for that;
- `aer` is the slow reference that the other two are tested against.

`ideal` gives noiseless values, and `pauli_paths` predicts how much the noise damps a value.
"""
