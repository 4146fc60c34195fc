"""The environment variables that make a cell's numbers repeatable."""

# Sums come out differently on different numbers of threads, so every cell gets exactly one.
ONE_THREAD = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "MKL", "OPENBLAS", "NUMBA", "RAYON")},
    "VECLIB_MAXIMUM_THREADS": "1",
    "QISKIT_PARALLEL": "FALSE",
}

WORKER_ENVIRONMENT = {
    **ONE_THREAD,
    # Fixes the order in which a set of strings is iterated.
    "PYTHONHASHSEED": "0",
    # Qiskit sets this in its own child processes. Its Rust code then runs on the calling thread
    # instead of starting a pool, which would keep the process from being forked.
    "QISKIT_IN_PARALLEL": "TRUE",
}
