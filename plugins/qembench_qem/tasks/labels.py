"""Turns a circuit into a similar training circuit whose ideal value needs no simulation."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench.mitigation import Symmetry
from qembench_qem.circuits import observables, references
from qembench_qem.circuits.gates import Gate, invert
from qembench_qem.tasks.draws import Draw

_SIGN_PATTERNS = 16  # the random patterns, of which `_extreme_signs` takes the most extreme
_DECIMALS = 9  # Values are rounded, so that the order of a sum cannot decide a tie.


def double_mirror(draw: Draw, rng: np.random.Generator) -> Draw:
    """Prepare a random product state, then run the circuit C and then C⁻¹, as GTranQEM does.

    The observable must be one string of Z, and the label is its value in the product state.
    """
    width = draw.observable.num_qubits
    measured = observables.support(draw.observable)
    z_values = rng.uniform(-1, 1, width)
    z_values[measured] = np.sign(z_values[measured]) * _factors_of_uniform(rng, len(measured))
    polar = np.arccos(z_values).tolist()
    azimuth = rng.uniform(-np.pi, np.pi, width).tolist()

    preparation = [Gate("ry", (qubit,), (polar[qubit],)) for qubit in range(width)]
    preparation += [Gate("rz", (qubit,), (azimuth[qubit],)) for qubit in range(width)]
    first, *rest = draw.layers
    layers = [[*preparation, *first], *rest, *map(invert, reversed(draw.layers))]
    return Draw(layers, draw.observable, ideal=float(z_values[measured].prod()))


def as_mirror(draw: Draw, rng: np.random.Generator) -> Draw:
    """Prepare a random product state, then run a mirror circuit as deep as the circuit itself.

    Unlike `double_mirror`, this takes any observable. If the circuit has a symmetry, the state is
    a product of pairs that has it too, so that post-selection treats both circuits alike.
    """
    if draw.symmetry:
        return _symmetric_mirror(draw, draw.symmetry, rng)
    strings = observables.letters(draw.observable.paulis)
    basis = references.main_setting(strings, np.abs(draw.observable.coeffs))
    width = len(basis)

    # Draw each qubit's component along the axis in which it is measured.
    along = rng.uniform(-1, 1, width)
    if len(strings) == 1:
        measured = np.flatnonzero(basis)
        along[measured] = np.sign(along[measured]) * _factors_of_uniform(rng, len(measured))
    elif not (np.count_nonzero(strings, axis=1) % 2).any():
        along = np.sqrt(rng.random()) * _extreme_signs(draw.observable, rng)
    else:  # independent qubits would leave a sum near its centre, so they share a size and a bias
        size = np.sqrt(rng.random())
        coins = rng.random(width)
        along = size * np.where(coins < rng.random(), 1, -1)

    # Complete each Bloch vector as if that axis were Z, and then permute its axes.
    across = np.sqrt(1 - along**2)
    azimuth = rng.uniform(-np.pi, np.pi, width)
    about_z = np.column_stack([across * np.cos(azimuth), across * np.sin(azimuth), along])
    bloch = np.array(
        [np.roll(vector, letter % 3) for vector, letter in zip(about_z, basis, strict=True)]
    )
    ideal = draw.observable.coeffs.real @ references.product_values(bloch, strings)
    preparation = references.preparation(bloch)
    return _training_circuit(draw, preparation, references.mirror(draw.gates), ideal)


def as_clifford(draw: Draw, rng: np.random.Generator) -> Draw:
    """Run the nearest Clifford circuit, from a state in which the largest term has the value ±1."""
    gates = references.clifford(draw.gates)
    strings, signs = references.pulled_back(observables.letters(draw.observable.paulis), gates)
    weights = np.where(strings.any(axis=1), np.abs(draw.observable.coeffs), 0)  # not the identity's
    largest = strings[np.argmax(weights)]
    bloch = references.AXES[largest] * rng.choice([-1, 1], (len(largest), 1))
    ideal = draw.observable.coeffs.real @ (signs * references.product_values(bloch, strings))
    clifford = _training_circuit(draw, references.preparation(bloch), gates, ideal)
    return clifford._replace(symmetry=references.symmetry_after(draw.symmetry, bloch, gates))


def _symmetric_mirror(draw: Draw, symmetry: Symmetry, rng: np.random.Generator) -> Draw:
    """Run a mirror circuit on pairs of neighbours in states a|01⟩ + b|10⟩, which keep the count.

    Basis states would keep it too, but their labels would all be ±1. The qubits that are left
    without a partner are in |0⟩ or |1⟩, whichever the count needs.
    """
    from qembench_qem.simulator.ideal import ideal_value

    qubits = symmetry.qubits
    pairs = min(symmetry.ones, len(qubits) - symmetry.ones)
    preparation = []
    for pair, polar in enumerate(np.arccos(rng.uniform(-1, 1, pairs)).tolist()):
        first, second = qubits[2 * pair : 2 * pair + 2]
        preparation += [Gate("ry", (first,), (polar,)), Gate("x", (second,))]
        preparation.append(Gate("cx", (first, second)))
    if symmetry.ones > pairs:
        preparation += [Gate("x", (qubit,)) for qubit in qubits[2 * pairs :]]
    ideal = ideal_value(preparation, draw.observable)
    return _training_circuit(draw, preparation, references.mirror(draw.gates), ideal)


def _extreme_signs(observable: SparsePauliOp, rng: np.random.Generator) -> NDArray[np.int64]:
    """Draw ±1 for each qubit, such that the observable is far above or far below its centre.

    This is for terms of even weight, such as a cut's. A bias toward +1 or −1 would only ever make
    those positive.
    """
    patterns = rng.choice([-1, 1], (_SIGN_PATTERNS, observable.num_qubits))
    is_measured = observables.letters(observable.paulis) > 0
    values = np.where(is_measured, patterns[:, None], 1).prod(axis=2) @ observable.coeffs.real
    return patterns[np.argmax(rng.choice([-1, 1]) * values.round(_DECIMALS))]


def _factors_of_uniform(rng: np.random.Generator, count: int) -> NDArray[np.float64]:
    """Draw `count` numbers from 0 to 1 whose product is uniform from 0 to 1.

    If each qubit were uniform on its Bloch sphere, six would give labels within about 0.02 of
    zero. So the label's size is drawn first, and is shared at random among the measured qubits.
    """
    return rng.random() ** rng.dirichlet(np.ones(count))


def _training_circuit(
    draw: Draw, preparation: Sequence[Gate], gates: Sequence[Gate], ideal: float
) -> Draw:
    """Replace a draw's gates. Its layers keep their sizes, and the first gains the preparation.

    Args:
        draw: The original circuit.
        preparation: The gates that prepare the initial state.
        gates: The gates that follow the preparation.
        ideal: The observable's value after them.
    """
    boundaries = [0, *itertools.accumulate(map(len, draw.layers[:-1])), len(gates)]
    first, *rest = (gates[start:end] for start, end in itertools.pairwise(boundaries))
    return draw._replace(layers=[[*preparation, *first], *rest], ideal=float(ideal))
