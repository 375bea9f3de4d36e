"""The array types and small containers used throughout."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from qcore.errors import unknown

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Item = TypeVar("Item")

_MOST_ENTRIES = 2_000_000  # in the arrays of one batch


@dataclass(frozen=True, eq=False, repr=False)
class Named(Mapping[str, Item]):
    """Read-only values by name. Unlike a mapping proxy it pickles, and suggests a missing name."""

    _numbers: dict[str, Item]

    def __getitem__(self, name: str) -> Item:
        if name not in self._numbers:
            raise unknown("name", name, self._numbers)
        return self._numbers[name]

    def __contains__(self, name: object) -> bool:
        return name in self._numbers

    def __iter__(self) -> Iterator[str]:
        return iter(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)

    def __repr__(self) -> str:
        return repr(self._numbers)


def by_name(names: Iterable[str], values: Iterable[float]) -> Mapping[str, float]:
    """Return a read-only mapping of plain floats."""
    return Named(dict(zip(names, map(float, values), strict=True)))


def batches(rows: int, entries: int) -> list[slice]:
    """Cut a stack into parts that take little memory, if each row needs so many entries."""
    step = max(_MOST_ENTRIES // max(entries, 1), 1)
    return [slice(start, start + step) for start in range(0, max(rows, 1), step)]


def reachable(links: Bools) -> Bools:
    """Return what can be reached along any number of links, or none. They may be stacked."""
    reach = links | np.eye(links.shape[-1], dtype=bool)
    while ((further := joined(reach, reach)) != reach).any():
        reach = further
    return reach


def joined(first: Bools, second: Bools) -> Bools:
    """Return the matrix product of marks. NumPy's own is a hundred times slower for large ones."""
    return first.astype(np.float32) @ second.astype(np.float32) > 0


class Listing(list[Item]):
    """What a search has found, with notes on what it may have missed."""

    def __init__(self, found: Iterable[Item] = (), notes: tuple[str, ...] = ()) -> None:
        super().__init__(found)
        self.notes = notes
