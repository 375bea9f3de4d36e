"""How far could R and the outbreak be from the current ones, given ranges for the inputs?"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from qcore.analysis.runs.simulation import days_of, expression_of
from qcore.analysis.runs.variants import measure_runs
from qcore.analysis.statistics import Bands, Estimate, bands_of, checked_threads, share_of
from qcore.analysis.uncertainty.draws import (
    Draws,
    JointGiven,
    Ranges,
    Uncertainty,
    draw,
    is_shifted,
    placeholder_notes,
    range_notes,
    uncertainty_from,
    usual_draws,
    value_text,
)
from qcore.analysis.uncertainty.monte_carlo import measure_reproduction, times_for
from qcore.arrays import Floats
from qcore.engine.threads import Progress, part_of
from qcore.errors import InputError, SolverError, unknown
from qcore.model import Scenario
from qcore.model.inputs import quantity_of, values_of
from qcore.results import Columns, Facts, Result, beside, frame_of

if TYPE_CHECKING:
    from pandas import DataFrame

_SAME = 1e-5  # outcomes this close, relatively, differ by the solver's error alone
_MAX_VALUES = 40_000_000


@dataclass(frozen=True, eq=False)
class Spread(Result):
    """What becomes of a scenario over the draws."""

    draws: Draws
    t: Floats
    bands: Bands  # of one series, over the draws whose run succeeded
    measures: Mapping[str, Floats]  # "reproduction" and the outcomes; NaN where a draw failed
    failures: Mapping[int, str]  # the draw's index, and why it failed
    notes: tuple[str, ...]
    scenario: Scenario
    series: str | None  # None for all the infected
    baseline: "Spread | None" = None  # another scenario on the same draws
    # This scenario less the baseline, draw by draw; NaN if either failed.
    differences: Mapping[str, Floats] = field(default_factory=dict)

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

    def difference(self, name: str) -> Bands:
        """Return a difference's median and bands over the draws in which both succeeded."""
        if name not in self.differences:
            raise unknown("difference from a baseline in", name, self.differences)
        return bands_of(self.differences[name][np.isfinite(self.differences[name])])

    def differs(self, name: str) -> bool:
        """Whether a measure differs from the baseline's in any draw."""
        return name in self.differences and bool((np.abs(self.differences[name]) > 0).any())

    def share_lower(self, name: str) -> Estimate:
        """Return the share of all draws in which a measure is lower than in the baseline."""
        return share_of(int((self.differences[name] < 0).sum()), len(self.draws))

    def to_frame(self, *, draws: bool = False) -> "DataFrame":
        """Return the bands at each time or, with `draws`, the inputs and results of each draw."""
        if not draws:
            return super().to_frame()
        results = dict(self.measures)
        if self.baseline:
            results |= {f"baseline_{name}": x for name, x in self.baseline.measures.items()}
        return frame_of(beside(results, {name: self.draws[name] for name in self.draws.names}))

    def _facts(self) -> Facts:
        spans = {name: self.summary(name) for name in self.measures}
        return {"draws": len(self.draws), "uncertain": self.draws.names} | {
            name: f"{x.median:.4g} (95 % from {x.lowest:.4g} to {x.highest:.4g})"
            for name, x in spans.items()
        }

    def _columns(self) -> Columns:
        others = vars(self.baseline.bands) if self.baseline else {}
        return {"t": self.t, **vars(self.bands)} | {f"baseline_{k}": x for k, x in others.items()}


def uncertainty_bands(
    scenario: Scenario,
    ranges: Ranges = None,
    *,
    series: str | None = None,
    baseline: Scenario | None = None,
    joint: JointGiven = None,
    days: float | None = None,
    draws: int | None = None,
    seed: int = 1,
    threads: int | None = None,
    progress: Progress = None,
) -> Spread:
    """Return how far a curve, R and the outcomes could differ, by Latin hypercube sampling.

    Args:
        scenario: Gives the inputs that are certain. Its interventions apply to the runs.
        ranges: (low, high) for each uncertain input, such as "beta", "initial.I" or
            "intervention.1". A third entry is the distribution: "uniform", "log-uniform",
            "triangular", "normal" or "log-normal". Without ranges or a `joint`, the page's
            placeholders are used.
        series: The compartment or output that gets bands. The default is all the infected.
        baseline: Another scenario of the model, to be run on the same draws.
        joint: Inputs that vary together: a result of `fit`, or a normal distribution as {"centre":
            {name: value}, "covariance": rows, "log": the names that enter it as logarithms}.
        days: The time span. The default is the one with which the model's page opens.
        draws: How many. The default is 1,000, or 300 with periodic rates.
        seed: Of the random numbers.
        threads: How many to use. The default suits the machine.
        progress: Called with the share of the work that is done.

    Returns:
        `.t`, and `.bands` with `.lowest` (2.5 %), `.lower`, `.median`, `.upper` and `.highest`
        (97.5 %), of shape (times,). `["peak"]`, `["reproduction"]` and the other results, and
        `.draws["beta"]`, have the shape (draws,), with NaN where a draw failed. `.summary("peak")`
        gives one's quantiles. `.baseline` is the same for the baseline, and `.differences` has each
        result less its.

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> found = qcore.uncertainty_bands(s, {"beta": (0.2, 0.4)})
        >>> f"{found.summary('reproduction').median:.2f}", found["peak"].shape
        ('3.00', (1000,))
    """
    days, uncertainty = days_of(scenario, days), uncertainty_from(scenario, ranges, joint)
    sampling = days, uncertainty, usual_draws(scenario, draws, 1000, 300), seed
    if baseline is None:
        found = spread(scenario, *sampling, series=series, threads=threads, progress=progress)
    else:
        found = compare(
            scenario, baseline, *sampling, series=series, threads=threads, progress=progress
        )
    return replace(found, notes=(*placeholder_notes(ranges, joint), *found.notes))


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
) -> Spread:
    """Run two scenarios on the same draws, so that their difference holds no sampling noise."""
    if not isinstance(baseline, Scenario) or baseline.model != scenario.model:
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
    here, there = values_of(scenario), values_of(baseline)
    notes = tuple(
        f"The baseline has {quantity_of(scenario, name).written} = "
        f"{value_text(baseline, name, there[name])} in place of "
        f"{value_text(scenario, name, here[name])}, so its draws are "
        f"{'shifted' if is_shifted(name, here[name]) else 'scaled'} to match."
        for name in moved.names
        if there[name] != here[name]
    )
    return replace(ours, baseline=theirs, differences=differences, notes=(*ours.notes, *notes))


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
    return Spread(
        draws, t, bands, measures, dict(sorted(failures.items())), notes, scenario, series
    )
