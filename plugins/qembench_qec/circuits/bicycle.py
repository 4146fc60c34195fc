"""The codes and the cycle of "High-threshold and low-overhead fault-tolerant quantum memory"."""

from typing import Literal

import numpy as np
import stim

from qembench_qec import gf2

# By qubits: ℓ and m, the powers of x and y in each term of A and of B, and the distance.
CODES = {
    72: ((6, 6), ((3, 0), (0, 1), (0, 2)), ((0, 3), (1, 0), (2, 0)), 6),
    90: ((15, 3), ((9, 0), (0, 1), (0, 2)), ((0, 0), (2, 0), (7, 0)), 10),
    144: ((12, 6), ((3, 0), (0, 1), (0, 2)), ((0, 3), (1, 0), (2, 0)), 12),
}
# Which of its six data qubits a check meets in each of the seven layers.
_ORDER = {"X": (None, 1, 4, 3, 5, 0, 2), "Z": (3, 5, 0, 1, 2, 4, None)}


def bicycle_memory(
    qubits: int, rounds: int, basis: Literal["X", "Z"], p: float | None
) -> stim.Circuit:
    """With the paper's uniform noise `p`, if any. The data's last measurements are perfect."""
    shape, a, b, _ = CODES[qubits]
    half, grid = qubits // 2, np.arange(qubits // 2).reshape(shape)

    def shifted(terms: tuple[tuple[int, int], ...], sign: int) -> list[np.ndarray]:
        return [np.roll(grid, (-sign * i, -sign * j), (0, 1)).ravel() for i, j in terms]

    data, checks = (
        np.arange(qubits),
        {"X": qubits + np.arange(half), "Z": 3 * half + np.arange(half)},
    )
    near = {
        "X": np.array([*shifted(a, 1), *(half + each for each in shifted(b, 1))]),
        "Z": np.array([*shifted(b, -1), *(half + each for each in shifted(a, -1))]),
    }
    lines: list[str] = []

    def run(name: str, targets: np.ndarray, noise: str = "") -> None:
        listed = " ".join(map(str, targets))
        lines.extend(
            [f"{name} {listed}"] * bool(name) + [f"{noise}({p}) {listed}"] * bool(noise and p)
        )

    def reset(kind: str, targets: np.ndarray) -> None:
        run(f"R{kind}", targets, "X_ERROR" if kind == "Z" else "Z_ERROR")

    def detectors(kind: str, time: int, records: np.ndarray) -> None:
        for (x, y), own in zip(np.ndindex(shape), records.T, strict=True):
            lines.append(f"DETECTOR({x}, {y}, {time}, {int(kind == 'Z')}) {_records(own)}")

    reset(basis, data)
    for time in range(rounds):
        for kind in "XZ":
            reset(kind, checks[kind])
        for layer in range(7):
            lines.append("TICK")
            busy = []
            for kind in "XZ":
                if (which := _ORDER[kind][layer]) is not None:
                    pair = checks[kind], near[kind][which]
                    run(
                        "CX",
                        np.column_stack(pair if kind == "X" else pair[::-1]).ravel(),
                        "DEPOLARIZE2",
                    )
                    busy += [*pair[1]]
            run("", np.setdiff1d(data, busy), "DEPOLARIZE1" * (len(busy) < qubits))
        lines.append("TICK")
        for kind in "XZ":
            run(f"M{kind}({p})" if p else f"M{kind}", checks[kind])
        for kind in "XZ" if time else basis:
            now = checks[kind] - 2 * qubits
            detectors(kind, time, np.array([now, now - qubits][: 1 + bool(time)]))
        if time < rounds - 1:
            run("", data, "DEPOLARIZE1")
            lines.append("TICK")
    run(f"M{basis}", data)
    detectors(basis, rounds, np.vstack([checks[basis] - 3 * qubits, near[basis] - qubits]))
    rows = {kind: [gf2.vector(column) for column in own.T] for kind, own in near.items()}
    for number, logical in enumerate(gf2.logicals(rows["XZ"[basis == "X"]], rows[basis], qubits)):
        lines.append(
            f"OBSERVABLE_INCLUDE({number}) {_records(np.array(gf2.ones(logical)) - qubits)}"
        )
    return stim.Circuit("\n".join(lines))


def _records(places: np.ndarray) -> str:
    return " ".join(f"rec[{place}]" for place in places)
