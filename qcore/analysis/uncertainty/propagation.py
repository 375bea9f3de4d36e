"""How far could R and the outbreak be from the current ones, given ranges for the inputs?"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from qcore.analysis.runs.variants import expression_of, measure_runs
from qcore.analysis.statistics import Bands, Estimate, bands_of, checked_threads, share_of
from qcore.analysis.uncertainty.draws import Draws, Uncertainty, draw, range_notes
from qcore.analysis.uncertainty.monte_carlo import measure_reproduction, times_for
from qcore.arrays import Floats
from qcore.engine.threads import Progress, part_of
from qcore.errors import InputError, SolverError, unknown
from qcore.model import Scenario
from qcore.model.inputs import inputs_of, quantity_of

_SAME = 1e-5  # outcomes this close, relatively, differ by the solver's error alone
_MAX_VALUES = 40_000_000


@dataclass(frozen=True, eq=False)
class Spread:
    """What becomes of a scenario over the draws."""

    draws: Draws
    t: Floats
    bands: Bands  # of one series, over the draws whose run succeeded
    measures: Mapping[str, Floats]  # "reproduction" and the outcomes; NaN where a draw failed
    failures: Mapping[int, str]  # the draw's index, and why it failed
    notes: tuple[str, ...]

    def __getitem__(self, name: str) -> Floats:
        if name not in self.measures:
            raise unknown("result", name, self.measures)
        return self.measures[name]

    def summary(self, name: str) -> Bands:
        """Return a measure's median and bands over the draws that succeeded."""
        return bands_of(self[name][np.isfinite(self[name])])

    def share_below(self, name: str, limit: float) -> Estimate:
        """Return the share of all draws, failed ones too, in which a measure is below a limit."""
        return share_of(int((self[name] < limit).sum()), len(self.draws))


@dataclass(frozen=True, eq=False)
class Comparison:
    """Two scenarios on the same draws."""

    scenario: Spread
    baseline: Spread
    differences: Mapping[str, Floats]  # scenario less baseline, draw by draw; NaN if either failed
    notes: tuple[str, ...]

    def summary(self, name: str) -> Bands:
        """Return a difference's median and bands over the draws in which both succeeded."""
        return bands_of(self.differences[name][np.isfinite(self.differences[name])])

    def differs(self, name: str) -> bool:
        """Whether a measure differs between the two in any draw."""
        return name in self.differences and bool((np.abs(self.differences[name]) > 0).any())

    def share_lower(self, name: str) -> Estimate:
        """Return the share of all draws in which a measure is lower than in the baseline."""
        return share_of(int((self.differences[name] < 0).sum()), len(self.scenario.draws))


def spread(
    scenario: Scenario,
    days: float,
    uncertainty: Uncertainty,
    draws: int = 1000,
    seed: int = 1,
    *,
    series: str | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Spread:
    """Return R and the outcomes in each draw, and the bands of a series or of all infected."""
    drawn = draw(scenario, uncertainty, draws, seed)
    return _spread(scenario, drawn, times_for(days, scenario), series, threads, progress)


def compare(
    scenario: Scenario,
    baseline: Scenario,
    days: float,
    uncertainty: Uncertainty,
    draws: int = 1000,
    seed: int = 1,
    *,
    series: str | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Comparison:
    """Run two scenarios on the same draws, so that their difference holds no sampling noise."""
    if baseline.model != scenario.model:
        raise InputError("Only scenarios of the same model can be compared on the same draws.")
    drawn, t = draw(scenario, uncertainty, draws, seed), times_for(days, scenario, baseline)
    ours = _spread(scenario, drawn, t, series, threads, part_of(progress, 0, 0.5))
    moved = drawn.moved(scenario, baseline)
    theirs = _spread(baseline, moved, t, series, threads, part_of(progress, 0.5, 1))
    differences = {}
    for name in (name for name in ours.measures if name in theirs.measures):
        change = ours[name] - theirs[name]
        change[np.abs(change) <= _SAME * np.abs(theirs[name])] = 0
        if np.isfinite(change).any():
            differences[name] = change
    here, there = inputs_of(scenario), inputs_of(baseline)
    notes = tuple(
        f"The baseline has {quantity_of(scenario, name).written} = {there[name]:.6g} in place of "
        f"{here[name]:.6g}, so its draws are {'scaled' if here[name] else 'shifted'} to match."
        for name in moved.names
        if there[name] != here[name]
    )
    return Comparison(ours, theirs, differences, notes)


def failure_notes(failures: Mapping[int, str], total: int, treatment: str) -> tuple[str, ...]:
    """Say how many draws failed, what was done about them, and why the first one did."""
    if not failures:
        return ()
    first = failures[min(failures)]
    return (f"{len(failures):,} of {total:,} draws failed, and {treatment}. The first: {first}",)


def _spread(
    scenario: Scenario,
    draws: Draws,
    t: Floats,
    series: str | None,
    threads: int | None,
    progress: Progress,
) -> Spread:
    model = scenario.model
    curve = expression_of(model, model.infected if series is None else [series])
    if len(draws) * len(t) > _MAX_VALUES:
        raise InputError(f"This time span allows at most {_MAX_VALUES // len(t):,} draws.")
    drawn, split = draws.scenarios(scenario), 0.2
    threads = checked_threads(threads)
    R = measure_reproduction(drawn, part_of(progress, 0, split))
    runs = measure_runs(drawn, t, curve, threads, part_of(progress, split, 1))
    if len(runs.failures) == len(draws):
        raise SolverError(f"All {len(draws):,} draws failed. The first: {runs.failures[0]}")
    measures, failures = {**R.values, **runs.values}, {**R.failures, **runs.failures}
    notes = range_notes(scenario, draws)
    if len(R.failures) == len(draws):
        measures, failures = dict(runs.values), dict(runs.failures)
        notes += (f"No draw has an R. {R.failures[0]}",)
    notes += failure_notes(failures, len(draws), "are missing from the results that they lack")
    assert runs.curves is not None
    bands = bands_of(runs.curves[np.isfinite(runs.values["peak"])])
    return Spread(draws, t, bands, measures, dict(sorted(failures.items())), notes)
