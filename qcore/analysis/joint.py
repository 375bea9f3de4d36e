"""A joint distribution of several inputs, as a fit estimates it, and its form in a link."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qcore.analysis.samples import Z_95
from qcore.arrays import Floats
from qcore.errors import InputError

MAX_JOINT_INPUTS = 30

_VERSION, _SEPARATOR = "1", "~"
_SCALES = {"log": True, "lin": False}
_ROUNDING = 1e-8  # how far below 0 an eigenvalue of the correlations may be


@dataclass(frozen=True)
class Joint:
    """A multivariate normal distribution of inputs, or of their logarithms.

    An input is a parameter's name, "initial.I", or "intervention.1" for the factor or value of the
    scenario's first intervention.
    """

    names: tuple[str, ...]
    logarithmic: tuple[bool, ...]
    centre: tuple[float, ...]  # the medians, never as logarithms
    factor: tuple[tuple[float, ...], ...]  # the rows of a triangle L, where L Lᵀ is the covariance

    def __post_init__(self) -> None:
        if not 0 < len(self.names) <= MAX_JOINT_INPUTS or len(set(self.names)) < len(self.names):
            raise InputError(f"A joint distribution needs 1 to {MAX_JOINT_INPUTS} different names.")
        for name, logarithmic, centre, row in zip(
            self.names, self.logarithmic, self.centre, self.factor, strict=True
        ):
            if not np.isfinite([centre, *row]).all() or (logarithmic and centre <= 0):
                raise InputError(
                    f"In the joint distribution, {name[:80]} needs a finite spread and a finite "
                    "centre, which on a log scale is above 0."
                )

    @property
    def intervals(self) -> list[tuple[float, float]]:
        """The middle 95 % of each input."""
        reach = Z_95 * np.array([math.hypot(*row) for row in self.factor])
        return list(zip(*self._shifted(np.array([-reach, reach])).tolist(), strict=True))

    def values(self, normals: Floats) -> Floats:
        """Turn rows of independent standard normal numbers into rows of inputs."""
        return self._shifted(np.column_stack([normals[:, : len(row)] @ row for row in self.factor]))

    def _shifted(self, shifts: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.where(self.logarithmic, self.centre * np.exp(shifts), self.centre + shifts)


def joint_of(
    names: Sequence[str],
    centre: ArrayLike,
    covariance: ArrayLike,
    logarithmic: Collection[str] = (),
) -> Joint:
    """Return a joint distribution. The names in `logarithmic` enter `covariance` as logarithms."""
    medians, matrix = np.array(centre, dtype=float), np.array(covariance, dtype=float, ndmin=2)
    size = len(names)
    if not size or medians.shape != (size,) or matrix.shape != (size, size):
        raise InputError("A joint distribution needs a centre and a row of covariances per name.")
    if not np.isfinite(matrix).all() or (matrix.diagonal() < 0).any():
        raise InputError("The covariances must be finite, and no variance negative.")
    scale = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1))
    variances, axes = np.linalg.eigh((matrix + matrix.T) / 2 / np.outer(scale, scale))
    if variances[0] < -_ROUNDING:
        raise InputError("The covariances contradict each other: they imply a negative variance.")
    # Unlike Cholesky's method, this also works where two inputs are perfectly correlated.
    triangle = np.linalg.qr((axes * np.sqrt(variances.clip(0))).T).R.T
    triangle *= np.where(triangle.diagonal() < 0, -1, 1) * scale[:, None]
    return Joint(
        tuple(names),
        tuple(name in logarithmic for name in names),
        tuple(medians.tolist()),
        tuple(tuple(row[: k + 1]) for k, row in enumerate(triangle.tolist())),
    )


def write_joint(joint: Joint) -> str:
    """Return the version, then each input's name, scale, centre and row of the triangle.

    Unlike a rounded covariance matrix, a rounded triangle is always a valid distribution.
    """
    fields = [_VERSION]
    for name, logarithmic, centre, row in zip(
        joint.names, joint.logarithmic, joint.centre, joint.factor, strict=True
    ):
        numbers = [f"{centre:.9g}", *(f"{entry + 0.0:.5g}" for entry in row)]
        fields += [name, "log" if logarithmic else "lin", *(n.replace("+", "") for n in numbers)]
    return _SEPARATOR.join(fields)


def read_joint(text: str) -> Joint:
    """Return the distribution that `write_joint` wrote."""
    version, *fields = text.split(_SEPARATOR)
    if version != _VERSION:
        raise InputError(
            f"The link's joint distribution has version '{version[:20]}', and this release reads "
            f"version {_VERSION}."
        )
    damaged = InputError("The link's joint distribution is cut short or damaged.")
    inputs: list[tuple[str, bool, float, tuple[float, ...]]] = []
    while fields and len(inputs) <= MAX_JOINT_INPUTS:
        width = 4 + len(inputs)
        if len(fields) < width:
            raise damaged
        (name, scale, centre, *row), fields = fields[:width], fields[width:]
        try:
            inputs.append((name, _SCALES[scale], float(centre), tuple(map(float, row))))
        except (KeyError, ValueError):
            raise damaged from None
    if not inputs:
        raise damaged
    return Joint(*zip(*inputs, strict=True))
