"""Inverse composition: training circuits whose ideal values need no simulation."""

import numpy as np

from qembench_qem import observables
from qembench_qem.gates import Gate, invert
from qembench_qem.tasks.generated import Draw


def mirrored(draw: Draw, rng: np.random.Generator) -> Draw:
    """A random product state, then C, then C⁻¹. The label is that state's value of a Z string.

    Were each qubit uniform on its Bloch sphere, six would give labels within about 0.02 of zero.
    So the label is drawn uniformly from −1 to 1, and shared at random among the measured qubits.
    """
    width, measured = draw.observable.num_qubits, observables.support(draw.observable)
    z = rng.uniform(-1, 1, width)
    z[measured] = np.sign(z[measured]) * rng.random() ** rng.dirichlet(np.ones(len(measured)))
    polar, azimuth = np.arccos(z).tolist(), rng.uniform(-np.pi, np.pi, width).tolist()
    state = [Gate("ry", (qubit,), (polar[qubit],)) for qubit in range(width)]
    state += [Gate("rz", (qubit,), (azimuth[qubit],)) for qubit in range(width)]
    first, *rest = draw.layers
    layers = [[*state, *first], *rest, *map(invert, reversed(draw.layers))]
    return Draw(layers, draw.observable, float(z[measured].prod()))
