"""The superdense cycle of "New circuits and an open source decoder for the color code".

Each hexagon holds a Bell pair, one half of which gives its X check and the other its Z check.
"""

from typing import Literal

import stim

_AROUND = (1j, -1, -1j)  # the left qubit's data, in turn; the right one's are their mirror images


def superdense_memory(d: int, rounds: int, basis: Literal["X", "Z"]) -> stim.Circuit:
    """Noiseless. A detector's fourth coordinate is its colour, plus 3 for a Z check."""
    places = [
        complex(x, y)
        for x in range(2 * d - 1)
        for y in range(min(3 * x + 1, 3 * (2 * d - 2 - x) + 2) // 2 + 1)
    ]
    index = {place: number for number, place in enumerate(places)}
    left = [q for q in places if q.real % 2 and (q.real // 2 + q.imag) % 2 == 0]
    right = [q + 1 for q in left]
    data = sorted(index.keys() - {*left, *right}, key=index.__getitem__)
    layers = [
        [(q, q + step) for q in left] + [(q, q - step.conjugate()) for q in right]
        for step in map(complex, _AROUND)
    ]
    layers = [[pair for pair in layer if pair[1] in index] for layer in layers]
    near = {q: [d for layer in layers for own, d in layer if own == q] for q in left + right}

    circuit, records = stim.Circuit(), list[complex]()

    def run(name: str, qubits: list[complex]) -> None:
        circuit.append(name, [index[qubit] for qubit in qubits])
        records.extend(qubits if name.startswith("M") else ())

    def tick(pairs: list[tuple[complex, complex]]) -> None:
        run("CX", [qubit for pair in pairs for qubit in pair])
        circuit.append("TICK")

    def latest(qubit: complex, before: int = 0) -> stim.GateTarget:
        return stim.target_rec(-1 - records[::-1].index(qubit) - before)

    def detector(check: complex, time: int, targets: list[stim.GateTarget]) -> None:
        circuit.append(
            "DETECTOR",
            targets,
            [check.real, check.imag, time, check.imag % 3 + 3 * (check in right)],
        )

    for place, number in index.items():
        circuit.append("QUBIT_COORDS", [number], [place.real, place.imag])
    own, bell = left if basis == "X" else right, list(zip(left, right, strict=True))
    run(f"R{basis}", data)
    for time in range(rounds):
        records.clear()
        run("RX", left)
        run("R", right)
        circuit.append("TICK")
        for pairs in (bell, *([pair[::-1] for pair in layer] for layer in layers), *layers, bell):
            tick(pairs)
        run("MX", left)
        run("M", right)
        for check in right:  # a Z check's outcome 1 leaves X on the data at its side
            circuit.append(
                "CX", [t for qubit in near[check] for t in (latest(check), index[qubit])]
            )
        for check in left + right if time else own:
            detector(check, time, [latest(check), *[latest(check, len(records))] * bool(time)])
        if time < rounds - 1:
            circuit.append("TICK")
    run(f"M{basis}", data)
    for check, pair in zip(own, bell, strict=True):
        detector(check, rounds, [latest(q) for q in (check, *near[pair[0]], *near[pair[1]])])
    circuit.append("OBSERVABLE_INCLUDE", list(map(latest, data)), 0)
    return circuit.with_inlined_feedback()
