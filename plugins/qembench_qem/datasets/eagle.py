"""The heavy-hex lattice of IBM's 127-qubit Eagle processors."""

import rustworkx

QUBITS = 127
_ROWS, _COLUMNS = 7, 15


def edges() -> list[tuple[int, int]]:
    """In three layers, each of which holds a qubit at most once."""
    number = {place: qubit for qubit, place in enumerate(_places())}
    pairs = [
        (qubit, number[neighbour])
        for (y, x), qubit in number.items()
        for neighbour in ((y, x + 1), (y + 1, x))
        if neighbour in number
    ]
    graph: rustworkx.PyGraph[None, None] = rustworkx.PyGraph()
    graph.extend_from_edge_list(pairs)
    layers = rustworkx.graph_bipartite_edge_color(graph)
    return [pairs[index] for index in sorted(layers, key=lambda index: (layers[index], index))]


def _places() -> list[tuple[int, int]]:
    """Full rows, with a bridge on every fourth column between them. Two corners are missing."""
    height = 2 * _ROWS - 1
    return [
        (y, x)
        for y in range(height)
        for x in range(_COLUMNS)
        if (y % 2 == 0 or x % 4 == (y - 1) % 4)
        and (y, x) not in ((0, _COLUMNS - 1), (height - 1, 0))
    ]
