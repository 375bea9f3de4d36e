"""The lines that part the marked nodes of a grid from the others, by marching squares."""

from collections.abc import Callable

import numpy as np

from qcore.arrays import Bools, Floats

Node = tuple[int, int]  # column and row
Edge = tuple[Node, Node]

_CORNERS = (0, 0), (1, 0), (1, 1), (0, 1)


def level_lines(
    marked: Bools, known: Bools, nodes: Floats, crossing: Callable[[Node, Node], float]
) -> list[Floats]:
    """Return each line as rows of x and y, on a square grid with `nodes` along both sides.

    `marked` and `known` are indexed [y, x], and no line enters a square with an unknown corner.
    `crossing` gives the share of the way from a node to its neighbour at which the line passes.
    """
    links: dict[Edge, list[Edge]] = {}
    windows = np.lib.stride_tricks.sliding_window_view
    inside, usable = (
        windows(marked, (2, 2)).sum(axis=(2, 3)),
        windows(known, (2, 2)).all(axis=(2, 3)),
    )
    for row, column in np.argwhere(usable & (inside % 4 > 0)).tolist():
        corners = [(column + i, row + j) for i, j in _CORNERS]
        sides = zip(corners, corners[1:] + corners[:1], strict=True)
        cut = [(min(a, b), max(a, b)) for a, b in sides if marked[a[::-1]] != marked[b[::-1]]]
        for first, second in zip(cut[::2], cut[1::2], strict=True):
            links.setdefault(first, []).append(second)
            links.setdefault(second, []).append(first)

    def place(edge: Edge) -> Floats:
        start, end = nodes[np.array(edge)]
        return start + crossing(*edge) * (end - start)  # type: ignore[no-any-return]

    lines = []
    for start in sorted(links, key=lambda edge: len(links[edge])):  # loose ends first, then loops
        chain = [start]
        while links[chain[-1]]:
            chain.append(links[chain[-1]].pop())
            links[chain[-1]].remove(chain[-2])
        if len(chain) > 1:
            lines.append(np.array([place(edge) for edge in chain]))
    return lines
