"""Trotter circuits of the transverse-field Ising chain."""

import numpy as np

from qembench_qem.circuits.gates import Gate


def trotter_step(width: int, h_dt: float, j_dt: float) -> list[Gate]:
    step = [Gate("rx", (qubit,), (2 * h_dt,)) for qubit in range(width)]
    for a in [*range(0, width - 1, 2), *range(1, width - 1, 2)]:
        cx = Gate("cx", (a, a + 1))
        step += [cx, Gate("rz", (a + 1,), (-2 * j_dt,)), cx]
    return step


def draw_layers(rng: np.random.Generator, width: int, steps: range) -> list[list[Gate]]:
    """A chain with J < h, evolved for so long that its angles do not give its value away."""
    count = int(rng.choice(steps))
    j, h = np.sort(rng.uniform(0.1, 5, size=2)).tolist()
    dt = rng.uniform(1, 10) / count
    return [trotter_step(width, h * dt, j * dt)] * count
