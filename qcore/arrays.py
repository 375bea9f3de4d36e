"""Short names for the array types used throughout."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def by_name(names: Iterable[str], values: Iterable[float]) -> Mapping[str, float]:
    """Return a read-only mapping of plain floats."""
    return MappingProxyType(dict(zip(names, map(float, values), strict=True)))
