"""Runs circuits on a Qiskit backend, for tasks and for the estimator alike.

A method's requests pass through these modules in turn:

- `counting` is the backend that methods see. It turns counts into expectation values.
- `builder` and `translation` turn requests into circuits in the chip's native gates, which
  `suppression` twirls and decouples.
- `executor` buys the counts that the `ledger` lacks, in `jobs` that the `spending` guard allows.
- A provider submits the jobs: `runtime` to IBM, `provider` to another maker, `local` to Aer.

`snapshot` and `chip_model` describe the chip, and `quoting` states a task's cost beforehand.
"""
