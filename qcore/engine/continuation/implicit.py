"""Follow a curve whose equations are written in NumPy, with the compiled predictor and corrector.

The equations are lent to them as a kernel, so nothing is compiled for a new kind of curve. A point
z begins with two parameters, and any further coordinates are logarithms. A row holds z and then the
unit tangent.
"""

import ctypes
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from qcore.arrays import Floats
from qcore.engine.continuation.arclength import End, follow
from qcore.engine.continuation.corrector import Curve, correct
from qcore.errors import QcoreError

# From z to the residuals, one fewer than z has entries, and their Jacobian. NaNs mean "undefined".
Equations = Callable[[Floats], tuple[Floats, Floats]]
Result = TypeVar("Result")

_KERNEL = ctypes.CFUNCTYPE(None, ctypes.c_double, *[ctypes.c_void_p] * 4)
_STEPS, _LEGS = 30, 60  # a leg is so many steps, or a fall by `_FALL`
_FALL, _RISE = 1.5, 70.0  # in the logarithms
_AT_REST, _ALL_BUT_AT_REST = 1e-4, 3e-3  # the parameters' share of a tangent
_SAME = 1e-4


@dataclass(frozen=True, eq=False)
class Arc:
    """A whole curve. One that has `VANISHED` runs on, while its parameters come to rest."""

    rows: Floats
    ends: tuple[End, End]  # at the first row and at the last


class ImplicitCurve:
    """The solutions of `equations`, with both parameters between the two rows of `box`."""

    def __init__(
        self, equations: Equations, size: int, box: Floats, longest: float, tolerance: float
    ) -> None:
        """No coordinate moves more than `longest` in a step. `tolerance` is the corrector's."""
        self.equations, self.size, (self.lower, self.upper) = equations, size, box
        self._longest = longest
        self._known, self._shift = (b"", np.empty(0)), np.zeros(size)
        self._interruption: BaseException | None = None
        self._callback = _KERNEL(self._kernel)
        address = ctypes.cast(self._callback, ctypes.c_void_p).value
        none, nothing = np.empty(0, dtype=np.int64), np.empty(0)
        # The corrector's own parameter is held at 0, as a curve may turn in either of ours.
        self._curve = Curve(
            np.array([address], dtype=np.int64), 0.0, np.zeros(1), 0, -1.0, 1.0, np.ones(size),
            np.arange(size, dtype=np.int64), np.empty((0, size)), nothing, none, none, nothing,
            np.empty((0, size)), tolerance,
        )  # fmt: skip

    def onto(self, guess: Floats, normal: Floats | None = None, most: int = 12) -> Floats | None:
        """Return the row on the plane through `guess`, by default the nearest one, or None."""
        if normal is None:
            rows = self._evaluated(guess)[self.size :].reshape(self.size, -1)[:-1]
            if not np.isfinite(rows).all():
                return None
            normal = np.linalg.svd(rows / np.abs(rows).max(axis=1, initial=1e-300)[:, None])[2][-1]
        z, tangent = np.append(guess, 0.0), np.empty(self.size + 1)
        found = self._run(correct, z, np.append(normal, 0.0), tangent, most)
        return np.concatenate([z[:-1], tangent[:-1]]) if found else None

    def between(self, first: Floats, second: Floats, share: float) -> Floats | None:
        """Return the row a `share` of the way between two neighbours."""
        return self.onto(self.cubic(first, second, share), (second - first)[: self.size])

    def where(self, first: Floats, second: Floats, column: int, value: float) -> Floats | None:
        """Return the row between two neighbours at which one coordinate has a value."""
        guesses = self.cubic(first, second, np.linspace(0, 1, 33)[:, None])
        sign = np.sign(second[column] - first[column])
        place = np.interp(sign * value, np.maximum.accumulate(sign * guesses[:, column]), range(33))
        guess = self.cubic(first, second, float(place) / 32)
        guess[column] = value
        row = self.onto(guess, sign * np.eye(self.size)[column])
        chord = (second - first)[: self.size]
        if row is None or not 0 <= (row - first)[: self.size] @ chord <= chord @ chord:
            return None
        return row

    def passes(self, rows: Floats, z: Floats) -> int | None:
        """Return the step between rows that goes through a point of the curve, if one does."""
        starts, chords = rows[:-1, : self.size], np.diff(rows[:, : self.size], axis=0)
        lengths = np.maximum(np.linalg.norm(chords, axis=1), 1e-300)
        shares = ((z - starts) * chords).sum(axis=1) / lengths / lengths
        nearest = starts + np.clip(shares, 0, 1)[:, None] * chords
        distances = np.linalg.norm(nearest - z, axis=1)
        for k in sorted(np.flatnonzero(distances < 0.1 * lengths + _SAME), key=distances.item):
            if distances[k] < _SAME:
                return int(k)
            row = self.onto(starts[k] + shares[k] * chords[k], chords[k])
            if row is not None and np.abs(row[: self.size] - z).max() < _SAME:
                return int(k)
        return None

    def through(self, start: Floats) -> Arc:
        """Follow the curve both ways from one of its rows."""
        turn = np.repeat([1.0, -1.0], self.size)
        ahead, last = self._walk(start)
        if last == End.CLOSED:
            return Arc(ahead, (last, last))
        back, first = self._walk(start * turn)
        return Arc(np.vstack([back[:0:-1] * turn, ahead]), (first, last))

    def resting_place(self, row: Floats) -> Floats:
        """Return the limit of the parameters beyond an end at which a logarithm falls for ever.

        `row` heads that way. They near it as the vanishing quantity does, whose logarithm it is.
        """
        tangent = row[self.size :]
        return row[:2] - tangent[:2] / tangent[2:].min()  # type: ignore[no-any-return]

    def _walk(self, start: Floats) -> tuple[Floats, End]:
        size, rows = self.size, start[None]
        ceiling = start[2:size].max(initial=0) + _RISE
        for _ in range(_LEGS):
            leg, end = self._leg(rows[-1], ceiling)
            onward = leg if len(rows) > 3 else leg[4 - len(rows) :]
            if (k := self.passes(onward, start[:size])) is not None:
                kept = len(leg) - len(onward) + k + 1
                return np.vstack([rows, leg[1:kept], start]), End.CLOSED
            rows = np.vstack([rows, leg[1:]])
            if self._outside(rows[-1]).any() and len(rows) > 1:
                k = 1 + int(self._outside(rows[1:]).any(axis=1).argmax())
                return np.vstack([rows[:k], *self._on_edge(rows[k - 1], rows[k])]), End.EDGE
            falling = rows[-1, size + 2 :].min(initial=0) < -0.9 / math.sqrt(size)
            speed = np.abs(rows[-1, size : size + 2]).max()
            if falling and speed < (_ALL_BUT_AT_REST if end == End.STUCK else _AT_REST):
                return rows, End.VANISHED
            if end == End.STUCK or rows[-1, 2:size].max(initial=0) >= ceiling:
                return rows, end
        return rows, End.TOO_LONG

    def _leg(self, start: Floats, ceiling: float) -> tuple[Floats, End]:
        size = self.size
        floors = np.concatenate([self.lower - 1e-6, start[2:size] - _FALL])
        # `follow` has one ceiling for all coordinates, so the parameters are moved up to it.
        self._shift[:2] = ceiling - self.upper - 1e-6
        row = np.concatenate([start[:size] + self._shift, [0.0], start[size:], [0.0]])
        try:
            rows, _, end = self._run(
                follow, row, np.array([-1.0, 1.0]), floors + self._shift, ceiling, self._longest,
                _STEPS,
            )  # fmt: skip
            rows[:, :size] -= self._shift
        finally:
            self._shift[:] = 0
        return np.delete(rows, [size, -1], axis=1), End(end)

    def _outside(self, rows: Floats) -> Any:
        return (rows[..., :2] < self.lower - 1e-7) | (rows[..., :2] > self.upper + 1e-7)

    def _on_edge(self, inside: Floats, outside: Floats) -> list[Floats]:
        edges = np.clip(outside[:2], self.lower, self.upper)
        for k in np.flatnonzero(self._outside(outside)):
            if abs(inside[k] - edges[k]) < 1e-7:
                break
            row = self.where(inside, outside, int(k), edges[k])
            if row is not None and not self._outside(row).any():
                return [row]
        return []

    def cubic(self, first: Floats, second: Floats, share: Any) -> Floats:
        """Interpolate by Hermite's cubic."""
        chord, rest = (second - first)[: self.size], 1 - share
        leaving, arriving = (
            np.linalg.norm(chord) * x[self.size :] - chord for x in (first, second)
        )
        return first[: self.size] + share * (chord + rest * (rest * leaving - share * arriving))  # type: ignore[no-any-return]

    def _run(self, function: Callable[..., Result], *arguments: object) -> Result:
        result = function(self._curve, *arguments)
        if (interruption := self._interruption) is not None:
            self._interruption = None
            raise interruption
        return result

    def _evaluated(self, z: Floats) -> Floats:
        """Return the residuals and the Jacobian as a growth kernel lays them out."""
        if z.tobytes() != self._known[0]:
            out = np.zeros((self.size + 1, self.size))
            try:
                with np.errstate(all="ignore"):
                    out[0, :-1], out[1:-1] = self.equations(z)
            except (QcoreError, np.linalg.LinAlgError):
                out[:] = np.nan
            self._known = z.tobytes(), out.ravel()
        return self._known[1]

    def _kernel(self, _time: float, x: int, p: int, out: int, _data: int) -> None:
        values = _array_at(out, self.size * (self.size + 1))
        values[:] = np.nan
        if self._interruption is None:
            try:
                with np.errstate(all="ignore"):
                    values[:] = self._evaluated(np.log(_array_at(x, self.size)) - self._shift)
                values[self.size - 1] = _array_at(p, 1)[0]
            except BaseException as interruption:  # noqa: BLE001
                # It cannot pass through compiled code, so `_run` raises it afterwards.
                self._interruption = interruption


def _array_at(address: int, size: int) -> Floats:
    return np.frombuffer(memoryview((ctypes.c_double * size).from_address(address)))
