"""The heavy-hex lattice of IBM's 127-qubit Eagle processors."""

import rustworkx

QUBITS = 127
_ROWS, _COLUMNS = 7, 15


def edges() -> list[tuple[int, int]]:
    """List the coupled pairs in three layers, each of which holds a qubit at most once."""
    qubit_at = {position: qubit for qubit, position in enumerate(_grid_positions())}
    pairs = [
        (qubit, qubit_at[neighbour])
        for (y, x), qubit in qubit_at.items()
        for neighbour in ((y, x + 1), (y + 1, x))
        if neighbour in qubit_at
    ]
    graph: rustworkx.PyGraph[None, None] = rustworkx.PyGraph()
    graph.extend_from_edge_list(pairs)
    layer_of = rustworkx.graph_bipartite_edge_color(graph)  # by the edge's index
    return [pairs[index] for index in sorted(layer_of, key=lambda index: (layer_of[index], index))]


def _grid_positions() -> list[tuple[int, int]]:
    """List each qubit's (y, x), in IBM's numbering.

    Even y are full rows. Between them, a qubit on every fourth column bridges two rows.
    """
    height = 2 * _ROWS - 1
    missing_corners = (0, _COLUMNS - 1), (height - 1, 0)
    positions = []
    for y in range(height):
        for x in range(_COLUMNS):
            in_row = y % 2 == 0
            is_bridge = x % 4 == (y - 1) % 4
            if (in_row or is_bridge) and (y, x) not in missing_corners:
                positions.append((y, x))
    return positions
