"""The reproduction number as a result, however it was found."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class ReproductionNumber:
    """R at the disease-free state. A rare infection spreads if it is above 1."""

    value: float
    method: Literal["next-generation", "floquet"]
    time_averaged: float | None  # R with each periodic rate replaced by its mean
    disease_free: Mapping[str, float]
    notes: tuple[str, ...] = ()
