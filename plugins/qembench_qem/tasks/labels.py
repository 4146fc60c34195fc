"""Training circuits whose ideal values need no simulation."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qembench_qem.circuits import observables, references
from qembench_qem.circuits.gates import Gate, invert
from qembench_qem.tasks.draws import Draw


def mirrored(draw: Draw, rng: np.random.Generator) -> Draw:
    """A random product state, then C, then C⁻¹. The label is that state's value of a Z string.

    Were each qubit uniform on its Bloch sphere, six would give labels within about 0.02 of zero.
    So the label is drawn uniformly from −1 to 1, and shared at random among the measured qubits.
    """
    width, measured = draw.observable.num_qubits, observables.support(draw.observable)
    z = rng.uniform(-1, 1, width)
    z[measured] = np.sign(z[measured]) * _shared(rng, len(measured))
    polar, azimuth = np.arccos(z).tolist(), rng.uniform(-np.pi, np.pi, width).tolist()
    state = [Gate("ry", (qubit,), (polar[qubit],)) for qubit in range(width)]
    state += [Gate("rz", (qubit,), (azimuth[qubit],)) for qubit in range(width)]
    first, *rest = draw.layers
    layers = [[*state, *first], *rest, *map(invert, reversed(draw.layers))]
    return Draw(layers, draw.observable, float(z[measured].prod()))


def as_mirror(draw: Draw, rng: np.random.Generator) -> Draw:
    """As `mirrored`, but as deep as the circuit itself, and for any observable."""
    strings = observables.letters(draw.observable.paulis)
    basis = references.main_setting(strings, np.abs(draw.observable.coeffs))
    along, measured = rng.uniform(-1, 1, len(basis)), np.flatnonzero(basis)
    if len(strings) == 1:
        along[measured] = np.sign(along[measured]) * _shared(rng, len(measured))
    else:  # independent qubits would leave a sum near its centre
        along = np.sqrt(rng.random()) * np.where(rng.random(len(basis)) < rng.random(), 1, -1)
    across, turn = np.sqrt(1 - along**2), rng.uniform(-np.pi, np.pi, len(basis))
    about_z = np.column_stack([across * np.cos(turn), across * np.sin(turn), along])
    bloch = np.array([np.roll(v, letter % 3) for v, letter in zip(about_z, basis, strict=True)])
    values = references.product_values(bloch, strings)
    return _relabelled(draw, bloch, references.mirror(draw.gates), values)


def as_clifford(draw: Draw, rng: np.random.Generator) -> Draw:
    """The nearest Clifford circuit, from a state in which the largest term has the value ±1."""
    gates = references.clifford(draw.gates)
    strings, signs = references.pulled_back(observables.letters(draw.observable.paulis), gates)
    largest = strings[np.argmax(np.abs(draw.observable.coeffs) * strings.any(axis=1))]
    bloch = references.AXES[largest] * rng.choice([-1, 1], (len(largest), 1))
    return _relabelled(draw, bloch, gates, signs * references.product_values(bloch, strings))


def _shared(rng: np.random.Generator, qubits: int) -> NDArray[np.float64]:
    return rng.random() ** rng.dirichlet(np.ones(qubits))


def _relabelled(
    draw: Draw, bloch: NDArray[np.float64], gates: Sequence[Gate], values: NDArray[np.float64]
) -> Draw:
    """It keeps the sizes of the layers, and the first takes in the preparation."""
    starts = [0, *itertools.accumulate(map(len, draw.layers[:-1])), len(gates)]
    first, *rest = (gates[start:end] for start, end in itertools.pairwise(starts))
    layers = [[*references.preparation(bloch), *first], *rest]
    return draw._replace(layers=layers, ideal=float(draw.observable.coeffs.real @ values))
