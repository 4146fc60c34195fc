"""Simulated backends, and the engines that compute their expectation values.

`simulated.simulator` chooses among these engines:

- `dense` evolves a density matrix, through `evolver` and the kernels in `fusion` and `products`;
- `wide` takes circuits that are too wide for that. It carries each Pauli string `backward`, either
  exactly in `light_cone` or with truncation in `propagation`, whose kernel is in `pauli_sums`;
- `aer` is the slow reference that the others are tested against.

On a realistic chip or under twirling, every engine takes its matrices from `blocks`, which
schedules the circuit and adds the errors that `background` and `steps` find.

`ideal` gives noiseless values, and `pauli_paths` predicts how much the noise damps a value.
"""
