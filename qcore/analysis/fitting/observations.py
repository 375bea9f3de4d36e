"""Case counts on the model's clock, and what the model expects of each."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qcore.analysis.fitting.clock import Clock, Range, clock_of
from qcore.analysis.fitting.reports import Delay, Report, report_of
from qcore.analysis.runs.simulation import Run, checked_times, simulate
from qcore.arrays import Bools, Floats, Ints
from qcore.errors import InputError
from qcore.io.cases import Cases
from qcore.io.tables.words import listed
from qcore.model import Model, Scenario
from qcore.model.groups import split
from qcore.model.scenario import Moment

MAX_COUNTS = 10_000
_MOST_STEPS = 4_000  # of the grid on which a delay is applied


@dataclass(frozen=True, eq=False)
class Observations:
    """The counts that are compared with the model. `rows` are their places in the `Cases`."""

    observe: str
    is_flow: bool
    is_change: bool  # what is added during each interval, and not what is there at its end
    start: float  # t = 0, in days from the first observation
    unit: float  # days in one of the model's time
    scale: float  # people for each one of the model's
    rows: Ints
    labels: tuple[str, ...]
    counts: Floats
    times: Floats  # as in the `Cases`
    starts: Floats  # in the model's time
    ends: Floats
    notes: tuple[str, ...]

    def expected(self, scenario: Scenario, reporting: float = 1.0, delay: Delay = 0.0) -> Floats:
        """Return the model's value for each count."""
        report = report_of(reporting, delay)
        comparison = Comparison([self], [self.observe] if report.delay else [])
        return comparison.expected(comparison.levels(scenario), [report])

    def part(self, chosen: Bools) -> "Observations":
        """Return some of the counts."""
        arrays = ("rows", "counts", "times", "starts", "ends")
        labels = tuple(self.labels[i] for i in np.flatnonzero(chosen))
        return replace(self, labels=labels, **{x: getattr(self, x)[chosen] for x in arrays})


class Comparison:
    """Several series against one run. Their counts stand in one vector, each in its `slices`."""

    def __init__(self, series: Sequence[Observations], delayed: Collection[str]) -> None:
        self.series, self.delayed = series, delayed
        self.counts: Floats = np.concatenate([each.counts for each in series])
        ends = np.cumsum([len(each.counts) for each in series]).tolist()
        self.slices = [slice(a, b) for a, b in zip([0, *ends], ends, strict=False)]
        self._grids = [_grid(each, delayed=each.observe in delayed) for each in series]
        self._times = checked_times(np.unique(np.concatenate(self._grids)))
        self._places = [self._times.searchsorted(grid) for grid in self._grids]

    def levels(self, scenario: Scenario) -> list[Floats]:
        """Solve the model, and return each series' running total or size on its grid."""
        if all(each.is_flow for each in self.series):
            # A total comes from a solve of its own, so the states need not be solved for first.
            run = Run(scenario, self._times, np.empty((0, 0)))
        else:
            run = simulate(scenario, self._times)
        return [
            (run.total(each.observe) if each.is_flow else run[each.observe])[places]
            for each, places in zip(self.series, self._places, strict=True)
        ]

    def expected(self, levels: Sequence[Floats], reports: Sequence[Report]) -> Floats:
        """Return the model's value for each count."""
        parts = []
        for each, grid, level, report in zip(
            self.series, self._grids, levels, reports, strict=True
        ):
            known = report.delayed(level, grid[1] * each.unit) if report.delay else level
            before = np.interp(each.starts, grid, known) if each.is_change else 0
            parts.append(
                report.fraction * each.scale * (np.interp(each.ends, grid, known) - before)
            )
        return np.concatenate(parts)


def _grid(data: Observations, *, delayed: bool) -> Floats:
    """Return the times at which a series needs the model."""
    if not delayed:
        return np.union1d(data.starts, data.ends) if data.is_change else data.ends
    step = min(float(np.median(data.ends - data.starts)) or np.inf, 1 / data.unit) / 4
    while data.ends[-1] > _MOST_STEPS * step:
        step *= 2
    return step * np.arange(np.ceil(data.ends[-1] / step) + 2)


def observations_of(
    scenario: Scenario,
    series: Mapping[str, Cases],
    start: Moment | None = None,
    between: Range = (None, None),
    *,
    scale: float | None = None,
    keep_negative: bool = True,
) -> dict[str, Observations]:
    """Choose the counts to compare, by what each series observes, as `fit` does."""
    clock = clock_of(scenario, list(checked_series(series).values()), start, between)
    scenario = scenario if scale is None else scenario.with_scale(scale)
    return {
        name: observed(scenario, cases, name, clock, keep_negative=keep_negative)
        for name, cases in series.items()
    }


def checked_series(series: Mapping[str, Cases]) -> Mapping[str, Cases]:
    """Return the series, if they are series."""
    if not (series and all(isinstance(cases, Cases) for cases in series.values())):
        raise InputError("The cases must be what read_cases returns, or a mapping of such.")
    return series


def observed(
    scenario: Scenario, cases: Cases, observe: str, clock: Clock, *, keep_negative: bool = True
) -> Observations:
    """Return the counts of one series that lie in the clock's range."""
    flow = scenario.model.is_rate(observe)
    if flow and cases.kind == "prevalent":
        raise InputError(
            f"The counts are of people ill at each time, but {observe} counts new events. "
            "Observe a compartment, or correct what the counts mean."
        )
    change = flow or cases.kind == "cumulative"
    change = change or (cases.kind == "new" and _is_a_total(scenario.model, observe))
    used, start = clock.within(cases), clock.zero - cases.origin

    notes = []
    if cases.open_start and used[0]:
        used[0] = False
        notes.append("The first total holds every earlier case too, so it was left out.")
    if (early := used & ((cases.starts if change else cases.ends) < start - 1e-6)).any():
        used &= ~early
        notes.append(f"Counts from before t = 0 were left out: {_named(cases, early)}.")
    if (falls := used & (cases.counts < 0)).any():
        used &= keep_negative | ~falls
        notes.append(
            f"Downward revisions are used as they are: {_named(cases, falls)}."
            if keep_negative
            else f"A count likelihood cannot use downward revisions, so it leaves out "
            f"{_named(cases, falls)}. The earlier counts that they corrected stay too high."
        )
    rows = np.flatnonzero(used)
    if not 0 < len(rows) <= MAX_COUNTS:
        raise InputError(
            f"{len(rows):,} counts lie in the range and after t = 0. Choose a range and a start "
            f"that leave between 1 and {MAX_COUNTS:,}."
        )
    starts, ends = ((each[rows] - start) / clock.unit for each in (cases.starts, cases.ends))
    return Observations(
        observe,
        flow,
        change,
        start,
        clock.unit,
        scenario.scale,
        rows,
        tuple(cases.labels[row] for row in rows),
        cases.counts[rows],
        cases.times[rows],
        starts.clip(0) if change else starts,
        ends.clip(0),
        tuple(notes),
    )


def _is_a_total(model: Model, observe: str) -> bool:
    """Whether it is the cases or the deaths so far, in compartments that nobody leaves."""
    output = model.outputs.get(name := split(observe)[0])
    if name not in ("cases", "deaths") or output is None or output.formula is not None:
        return False
    return set(model.parts(observe)).isdisjoint(x for f in model.flows.values() for x in f.sources)


def _named(cases: Cases, chosen: Bools) -> str:
    return listed(cases.labels[row] for row in np.flatnonzero(chosen))
