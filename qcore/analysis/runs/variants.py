"""The outcomes of many variants of a scenario, such as the draws of its uncertain inputs.

Sampling error dwarfs the solver's, so each gets one run at a looser tolerance than `simulate`.
They are solved side by side where that works, and otherwise one by one.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qcore.analysis.runs.sampling import crests_of, first_reached, peak
from qcore.analysis.runs.simulation import expression_of, vectors_at
from qcore.arrays import Floats, Ints
from qcore.engine.initial_state import initial_state
from qcore.engine.kernels.packs import LANES
from qcore.engine.ode.integrate import integrate
from qcore.engine.ode.lanes import Solved, integrate_variants
from qcore.engine.ode.solver import TOTALS_FLOOR
from qcore.engine.ode.step_size import SMALLEST
from qcore.engine.ode.timeline import stretches_of
from qcore.engine.system import Formulas, system_of, user_formulas
from qcore.engine.threads import Progress, in_threads
from qcore.engine.variants import Variants
from qcore.errors import QcoreError, SolverError
from qcore.formulas.parser import Expression
from qcore.model import Model, Scenario

# Each outcome, named as in `Outcomes`, and the output that a model needs for it.
_TOTALS = {"cases": "cases", "deaths": "deaths", "quarantine_days": "quarantined"}
_PEAKS = {"peak": None, "peak_day": None, "peak_hospital": "hospital"}

SMOOTH = 0.02  # a crest this little above its neighbours is a parabola, to about 1e-4
_RTOL = 1e-7
_LEVEL = 1e-6  # heights this close, relatively, are the same to the solver
_BESIDE = 1e-3  # of the step between two times: how near a switch the next samples are
_SINGLY, _SIDE_BY_SIDE = 25, 16 * LANES  # the most variants in one piece of work
_VALUES, _VALUES_PER_COMPARTMENT = 2**20, 40  # what such a piece may hold, or cost as much as


@dataclass(frozen=True, eq=False)
class Measured:
    """One value of each measure for each variant, or NaN where that failed."""

    values: Mapping[str, Floats]
    failures: Mapping[int, str]  # the variant's index, and why it failed
    curves: Floats | None = None  # variant, time


def outcome_names(model: Model) -> tuple[str, ...]:
    """Return the outcomes for which a model has the outputs."""
    needs = _PEAKS | _TOTALS
    return tuple(name for name, output in needs.items() if output in (None, *model.outputs))


def measure_runs(
    variants: Variants,
    t: Floats,
    series: Expression | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Measured:
    """Return each variant's outcomes up to t[-1], and its `series` at `t` if one is given."""
    work, left = _Work(variants, t, series), np.arange(len(variants))
    report = progress and (lambda _: progress(work.share_done))
    if not variants.switch_apart:
        batches = variants.batches(work.batch_size)
        left = np.concatenate(in_threads(work.side_by_side, batches, threads, report))
    pieces = [left[k : k + _SINGLY] for k in range(0, len(left), _SINGLY)]
    in_threads(work.singly, pieces, threads, report)
    return Measured(work.values, dict(sorted(work.failures.items())), work.curves)


def kernel_with_totals(model: Model) -> Formulas:
    """Return the slopes and the rates that are added up, for a variant that is solved alone."""
    system, rates = system_of(model), _rates(model)
    return system.formulas("outcome totals", lambda: [*system.slopes, *rates.values()], hot=True)


def _rates(model: Model) -> dict[str, Expression]:
    """Return the outcomes that are integrals. Cases and deaths may be given as sizes instead."""
    return {
        name: expression_of(model, [output])
        for name, output in _TOTALS.items()
        if output in model.outputs and (output == "quarantined" or model.outputs[output].of_flows)
    }


class _Grid(NamedTuple):
    """The times of a solution: those asked for, and some switches, each with a time either side."""

    times: Floats
    corners: Floats  # the switches, at which a curve may peak
    shown: Ints | slice  # the places of the times asked for

    @staticmethod
    def of(t: Floats, switches: Floats) -> "_Grid":
        corners = switches[(t[0] < switches) & (switches < t[-1])]
        known = np.union1d(t, corners)
        k = known.searchsorted(corners)
        beside = [corners + _BESIDE * (known[k + side] - corners) for side in (-1, 1)]
        times = np.union1d(known, beside)
        return _Grid(times, corners, times.searchsorted(t) if len(times) > len(t) else slice(None))


class _Work:
    """Fills in the results, row by row. No two threads have the same row."""

    def __init__(self, variants: Variants, t: Floats, series: Expression | None) -> None:
        self.variants, self.model = variants, variants.scenario.model
        model, self.system = self.model, system_of(self.model)
        self.values = {name: np.full(len(variants), np.nan) for name in outcome_names(model)}
        self.curves = None if series is None else np.full((len(variants), len(t)), np.nan)
        self.failures: dict[int, str] = {}
        self.rates = _rates(model)
        self.floors = np.array([SMALLEST] * self.system.size + [TOTALS_FLOOR] * len(self.rates))
        # The names behind each outcome that is read from a curve, and that curve's row.
        self.sums = {
            name: model.infected if output is None else (output,)
            for name, output in (_PEAKS | _TOTALS).items()
            if name in self.values and name not in (*self.rates, "peak_day")
        }
        curves = {name: expression_of(model, names) for name, names in self.sums.items()}
        curves |= {} if series is None else {"series": series}
        self.watched = tuple(dict.fromkeys(curves.values()))
        self.rows = {name: self.watched.index(curve) for name, curve in curves.items()}
        self.t, self.grid = t, _Grid.of(t, np.intersect1d(t, self._switches(float(t[-1]))))

    @property
    def batch_size(self) -> int:
        """How many variants to solve together: enough to keep the lanes full, in little memory."""
        each = len(self.watched) * len(self.grid.times) + _VALUES_PER_COMPARTMENT * self.system.size
        return min(max(_VALUES // each, LANES), _SIDE_BY_SIDE)

    @property
    def share_done(self) -> float:
        """The share of the variants that have been solved, or have failed."""
        solved = int(np.isfinite(self.values["peak"]).sum())
        return (solved + len(self.failures)) / len(self.variants)

    def side_by_side(self, rows: Ints) -> Ints:
        """Solve some variants in lanes, and return the rows of those that are left."""
        part, done = self.variants.part(rows), np.zeros(len(rows), dtype=bool)
        if (valid := part.plainly_valid).any():
            part, rates = part if valid.all() else part.part(valid), tuple(self.rates.values())
            solved = integrate_variants(
                part, rates, self.watched, self.grid.times, self.floors, _RTOL, hot=True
            )
            done[valid] = solved.finished
            if not solved.finished.all():
                solved = Solved._make(each[solved.finished] for each in solved)
            self._record(rows[done], solved, self.grid)
        return rows[~done]

    def singly(self, rows: Ints) -> None:
        """Solve some variants by the ordinary solver, or note why it fails."""
        for row in rows.tolist():
            try:
                self._record(np.array([row]), *self._solve(self.variants[row]))
            except QcoreError as error:
                self.failures[row] = str(error)

    def _switches(self, days: float) -> list[float]:
        """Return the times of the switches that the variants are likely to share."""
        scenario = self.variants.scenario
        if self.variants.switch_apart:
            return []
        try:
            return [each.start for each in stretches_of(self.system, scenario, 0.0, days)]
        except SolverError:
            return []

    def _solve(self, scenario: Scenario) -> tuple[Solved, _Grid]:
        system, grid, kernel = self.system, self.grid, kernel_with_totals(self.model).kernel
        stretches = list(stretches_of(system, scenario, 0.0, self.t[-1]))
        if self.variants.switch_apart:
            grid = _Grid.of(self.t, np.array([each.start for each in stretches]))
        t = grid.times
        start = np.append(initial_state(scenario), np.zeros(len(self.rates)))
        after = np.append(np.nextafter(t[:-1], np.inf), t[-1]) if self.model.events else t
        table = integrate(system, kernel, start, stretches, after, floors=self.floors, rtol=_RTOL)
        states, totals = np.hsplit(table, [system.size])
        curves = user_formulas(system, self.watched)(t, states, vectors_at(scenario, t))
        if not (finite := np.isfinite(curves).all(axis=1)).all():
            raise SolverError(f"An output is not a finite number at t = {t[finite.argmin()]:.6g}.")
        cuts = np.array([[each.end for each in stretches]])
        return Solved(np.ones(1, dtype=bool), totals[-1:], curves.T[None], cuts), grid

    def _record(self, rows: Ints, solved: Solved, grid: _Grid) -> None:
        found = dict(zip(self.rates, solved.totals.T, strict=True))
        for name in self.sums:
            curves = solved.curves[:, self.rows[name]]
            if name in _TOTALS:
                part, watched = self.variants.part(rows), user_formulas(self.system, self.watched)
                at_first = watched(0.0, part.initial, part.vectors())[:, self.rows[name]]
                found[name] = curves[:, -1] - at_first
            else:
                found[f"{name}_day"], found[name] = self._peaks(
                    rows, name, curves, solved.cuts, grid
                )
        failed = [row for row in rows.tolist() if row in self.failures]
        for name, values in self.values.items():
            values[rows], values[failed] = found[name], np.nan
        if self.curves is not None:
            self.curves[rows] = solved.curves[:, self.rows["series"], grid.shown]
            self.curves[failed] = np.nan

    def _peaks(
        self, rows: Ints, name: str, curves: Floats, cuts: Floats, grid: _Grid
    ) -> tuple[Floats, Floats]:
        """Return the days and the heights. A crest that the samples miss gets a run of its own."""
        t = grid.times
        days, heights, resolved = crests_of(t, curves, SMOOTH, _LEVEL)
        k = curves.argmax(axis=1)
        before, after = t[np.maximum(k - 1, 0), None], t[np.minimum(k + 1, len(t) - 1), None]
        # The sample at a switch is taken after any jump, and so belongs to the next stretch.
        bent = ((before < cuts) & (cuts <= after) & (cuts < t[-1])).any(axis=1)
        bent &= (days > 0) & (days < t[-1])
        corner = np.isin(t[k], grid.corners) & (cuts == t[k, None]).any(axis=1) & bent
        days[corner], heights[corner] = t[k[corner]], curves[corner, k[corner]]
        if self.variants.switch_apart:  # and so each is solved alone
            days[0] = first_reached(t, curves[0], grid.corners, days[0])
        for place in np.flatnonzero((bent | ~resolved) & ~corner).tolist():
            row = int(rows[place])
            try:
                days[place], heights[place] = peak(self.variants[row], t[-1], self.sums[name])
            except QcoreError as error:
                self.failures[row] = str(error)
        return days, heights
