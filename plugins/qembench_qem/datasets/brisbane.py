"""Builds the table `ibm-brisbane`, of 100-qubit kicked Ising chains run on that processor.

The data is from "Machine learning for practical quantum error mitigation". A board is known by its
table's bytes, so neither the rounding nor the order of anything written here may change.
"""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qembench_qem.datasets.chain import magnetisation
from qembench_qem.datasets.writing import KickedIsing, write_table

# The authors' experiment.
_QUBITS = 100
_SITES = (5, 45, 60, 74, 88)  # the qubits on which Z was measured
_STEPS = 10
_COUPLINGS = 50
_COUPLING_SEED = 42
_FIELD = 0.66 * math.pi  # which is also the largest coupling
_TWIRLS = 5
_SHOTS_PER_TWIRL = 10_000

_TRAINING_STEPS = 7  # deeper circuits are the test rows
_PANDAS_DIGITS = 17  # after which its parser of numbers ignores the rest

_CIRCUIT = KickedIsing(
    qubits=_QUBITS,
    edges=[(qubit, qubit + 1) for first in (0, 1) for qubit in range(first, _QUBITS - 1, 2)],
    inputs=("field", "coupling"),
    kick="field",
    bond="-coupling",
)


class _Angles(NamedTuple):
    """The rotation angles of one Ising circuit."""

    field: float
    coupling: float


def build(downloads: Path, out: Path) -> None:
    """Write the table and its circuits to `out`, from the authors' files in `downloads`."""
    rows = (row for steps in range(1, _STEPS + 1) for row in _rows(steps, downloads, out))
    write_table(rows, out)


def _rows(steps: int, downloads: Path, out: Path) -> Iterator[dict[str, object]]:
    """Write the circuit of one depth, and yield a row for each coupling and site."""
    measured = json.loads((downloads / f"step{steps:02}.json").read_bytes())
    at_factor_1 = _mean_over_twirls(measured["noise_factor_1"])
    at_factor_3 = _mean_over_twirls(measured["noise_factor_3"])
    circuit = _CIRCUIT.write(steps, out)
    for index, (field, coupling) in enumerate(_angles()):
        values = zip(_SITES, at_factor_1[index].tolist(), at_factor_3[index].tolist(), strict=True)
        for site, noisy, amplified in values:
            ideal = magnetisation(site, qubits=_QUBITS, steps=steps, kick=field, bond=-coupling)
            linear_extrapolation = noisy - (amplified - noisy) / 2
            yield {
                "circuit": circuit,
                "field": _as_pandas_parses(field),
                "coupling": _as_pandas_parses(coupling),
                "observable": f"Z{site}",
                "noisy": round(noisy, 8),
                "noisy_x3": round(amplified, 8),
                "ideal": round(ideal, 12),
                "shots": _TWIRLS * _SHOTS_PER_TWIRL,
                "reference_zne": round(linear_extrapolation, 8),
                "group": f"s{steps}-j{index}",
                "split": "train" if steps <= _TRAINING_STEPS else "test",
            }


def _mean_over_twirls(values: Any) -> NDArray[np.float64]:
    """Average the authors' nested lists of values, to the shape (couplings, sites)."""
    return np.reshape(values, (_COUPLINGS, _TWIRLS, len(_SITES))).mean(axis=1)


def _angles() -> list[_Angles]:
    """Draw each circuit's angles as the authors did. The first circuit is a Clifford one."""
    couplings = np.random.RandomState(_COUPLING_SEED).uniform(0, _FIELD, _COUPLINGS).tolist()
    clifford = _Angles(field=math.pi / 2, coupling=0.0)
    return [clifford, *(_Angles(_FIELD, coupling) for coupling in couplings[1:])]


def _as_pandas_parses(angle: float) -> float:
    """Move an angle by up to 5e-16, as pandas does when it parses the angle's digits.

    The table behind the published boards went through that parser, and this one must equal it.
    """
    whole, _, fraction = repr(angle).partition(".")
    digits = (whole + fraction)[:_PANDAS_DIGITS]
    number = 0.0
    for digit in digits:
        number = number * 10 + int(digit)
    return number / 10 ** (len(digits) - len(whole))
