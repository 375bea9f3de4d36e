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


@dataclass(frozen=True, eq=False, repr=False)
class Named(Mapping[str, float]):
    """Read-only numbers by name. Unlike a mapping proxy it pickles, and suggests a missing name."""

    _numbers: dict[str, float]

    def __getitem__(self, name: str) -> float:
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


class Listing(list[Item]):
    """What a search has found, with notes on what it may have missed."""

    def __init__(self, found: Iterable[Item] = (), notes: tuple[str, ...] = ()) -> None:
        super().__init__(found)
        self.notes = notes
