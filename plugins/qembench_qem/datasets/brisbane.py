"""The 100-qubit runs of "Machine learning for practical quantum error mitigation", as a table."""

import json
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from qembench_qem.datasets.chain import magnetisation
from qembench_qem.datasets.writing import KickedIsing, write_table

_QUBITS, _SITES = 100, (5, 45, 60, 74, 88)
_COUPLINGS, _TWIRLS, _SHOTS_PER_TWIRL = 50, 5, 10_000
_TRAINING_STEPS, _STEPS = 7, 10
_CIRCUIT = KickedIsing(
    qubits=_QUBITS,
    edges=[(q, q + 1) for first in (0, 1) for q in range(first, _QUBITS - 1, 2)],
    inputs=("field", "coupling"),
    kick="field",
    bond="-coupling",
)


def build(downloads: Path, out: Path) -> None:
    write_table((row for n in range(1, _STEPS + 1) for row in _rows(n, downloads, out)), out)


def _angles() -> list[tuple[float, float]]:
    """Each circuit's field and coupling, drawn as the authors did. The first is Clifford."""
    couplings = np.random.RandomState(42).uniform(0, 0.66 * math.pi, _COUPLINGS).tolist()
    return [(math.pi / 2, 0.0), *((0.66 * math.pi, coupling) for coupling in couplings[1:])]


def _as_on_the_boards(angle: float) -> float:
    """The boards' table was once read by pandas, whose parser moves an angle by up to 5e-16.

    This is that parser's arithmetic, since a board is known by its table's bytes.
    """
    whole, _, fraction = repr(angle).partition(".")
    digits, number = (whole + fraction)[:17], 0.0
    for digit in digits:
        number = number * 10 + int(digit)
    return number / 10 ** (len(digits) - len(whole))


def _rows(steps: int, downloads: Path, out: Path) -> Iterator[dict[str, object]]:
    measured = json.loads((downloads / f"step{steps:02}.json").read_bytes())
    plain, tripled = (
        np.reshape(measured[f"noise_factor_{n}"], (_COUPLINGS, _TWIRLS, len(_SITES))).mean(axis=1)
        for n in (1, 3)
    )
    circuit = _CIRCUIT.write(steps, out)
    for j, (field, coupling) in enumerate(_angles()):
        for site, x1, x3 in zip(_SITES, plain[j].tolist(), tripled[j].tolist(), strict=True):
            ideal = magnetisation(site, qubits=_QUBITS, steps=steps, kick=field, bond=-coupling)
            yield {
                "circuit": circuit,
                "field": _as_on_the_boards(field),
                "coupling": _as_on_the_boards(coupling),
                "observable": f"Z{site}",
                "noisy": round(x1, 8),
                "noisy_x3": round(x3, 8),
                "ideal": round(ideal, 12),
                "shots": _TWIRLS * _SHOTS_PER_TWIRL,
                "reference_zne": round(x1 - (x3 - x1) / 2, 8),
                "group": f"s{steps}-j{j}",
                "split": "train" if steps <= _TRAINING_STEPS else "test",
            }
