"""Trotter circuits of the open transverse-field Ising chain, H = −J Σ ZZ + h Σ X."""

import numpy as np

from qembench_qem.circuits.gates import Gate

_STRENGTHS = (0.1, 5)  # the range of J and of h
# The range of the total time. With shorter times, the ideal value is a smooth function of the
# gates' angles, and a method can learn it without any measurement.
_TIMES = (1, 10)


def trotter_step(width: int, h_dt: float, j_dt: float) -> list[Gate]:
    """Build one step: RX on every qubit, then CX·RZ·CX on the even and then the odd bonds.

    `h_dt` and `j_dt` are the field h and the coupling J, each times the step's duration.
    """
    step = [Gate("rx", (qubit,), (2 * h_dt,)) for qubit in range(width)]
    for left in [*range(0, width - 1, 2), *range(1, width - 1, 2)]:
        cx = Gate("cx", (left, left + 1))
        step += [cx, Gate("rz", (left + 1,), (-2 * j_dt,)), cx]
    return step


def draw_trotter_steps(rng: np.random.Generator, width: int, steps: range) -> list[list[Gate]]:
    """Draw a number of steps from `steps`, a chain with J < h, and a time; return the steps."""
    count = int(rng.choice(steps))
    coupling, field = np.sort(rng.uniform(*_STRENGTHS, size=2)).tolist()
    dt = rng.uniform(*_TIMES) / count
    return [trotter_step(width, field * dt, coupling * dt)] * count
