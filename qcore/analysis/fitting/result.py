"""A fit, with all that is needed to judge it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from qcore.analysis.fitting.observations import Observations
from qcore.analysis.fitting.projection import Projection
from qcore.analysis.fitting.unknowns import is_of_reports
from qcore.analysis.uncertainty.distributions import Joint, joint_of
from qcore.arrays import Floats
from qcore.io.cases import Cases
from qcore.model import Scenario
from qcore.model.calendar import date_of
from qcore.model.inputs import is_timing
from qcore.results import Columns, Facts, Result, beside, by_rows, frame_of

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class Estimate:
    """A value with its 95 % profile-likelihood interval.

    An open end is where the search stopped: the data did not rule out going that far.
    """

    value: float
    low: float
    high: float
    low_open: bool = False
    high_open: bool = False


@dataclass(frozen=True, eq=False)
class FittedSeries:
    """One series of counts, and what the fit makes of it."""

    cases: Cases
    observations: Observations
    expected: Floats
    residuals: Floats  # standard normal if the model is right
    band: Floats | None  # two rows, between which 95 % of counts should fall
    size: float | None  # the negative binomial's: variance = mean + mean² / size
    reporting: float
    delay: float  # its mean, in days
    delay_sd: float
    weekdays: Floats | None  # seven factors from Monday, which average 1
    projection: Projection | None

    def _rows(self) -> Iterator[Facts]:
        """Yield each fitted count, and then each projected one."""
        data, ahead, dates = self.observations, self.projection, self.cases.dates
        no_baselines: dict[str, Floats] = {}
        parts = [(True, data.times, data.counts, self.expected, self.band, no_baselines)]
        if ahead:
            others = {f"baseline_{name}": curve for name, curve in ahead.baselines.items()}
            parts.append((False, ahead.times, ahead.counts, ahead.expected, ahead.band, others))
        for fitted, times, counts, expected, band, others in parts:
            curves = {"count": counts, "expected": expected}
            curves |= {} if band is None else {"low": band[0], "high": band[1]}
            for i, time in enumerate(times):
                yield {
                    "series": data.observe,
                    **({"date": np.datetime64(dates[0]) + round(time)} if dates else {}),
                    "time": time,
                    "fitted": fitted,
                    **{name: curve[i] for name, curve in (curves | others).items()},
                }


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """The best values that were found. Read `warnings` before using them."""

    scenario: Scenario  # with the estimates, the start date and the scale in place
    likelihood: str
    intervals: Mapping[str, Estimate]
    reproduction: Estimate | None
    reproduction_during: Mapping[str, Estimate]  # as each fitted intervention begins
    log_likelihood: float
    aic: float
    series: Mapping[str, FittedSeries]  # by what each observes
    draws: Mapping[str, Floats]  # sets of values that fit, for carrying the uncertainty on
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def _first(self) -> FittedSeries:
        return next(iter(self.series.values()))

    @property
    def cases(self) -> Cases:
        """The first series' counts, as they were read."""
        return self._first.cases

    @property
    def observations(self) -> Observations:
        """The first series' counts that were fitted."""
        return self._first.observations

    @property
    def expected(self) -> Floats:
        """The first series' fitted curve."""
        return self._first.expected

    @property
    def residuals(self) -> Floats:
        """The first series' residuals."""
        return self._first.residuals

    @property
    def band(self) -> Floats | None:
        """The first series' band."""
        return self._first.band

    @property
    def size(self) -> float | None:
        """The first series' negative binomial size."""
        return self._first.size

    @property
    def reporting(self) -> float:
        """The first series' reporting fraction."""
        return self._first.reporting

    @property
    def estimates(self) -> dict[str, float]:
        """The best value of each free quantity."""
        return {name: estimate.value for name, estimate in self.intervals.items()}

    @property
    def sum_of_squares(self) -> float:
        """The sum of the squared differences between counts and model."""
        misses = (x.observations.counts - x.expected for x in self.series.values())
        return sum(float(each @ each) for each in misses)

    @property
    def joint(self) -> Joint | None:
        """The normal or log-normal distribution nearest to the draws of the scenario's values."""
        names = [name for name in self.draws if not is_of_reports(name)]
        draws = np.array([self.draws[name] for name in names])
        if not names or draws.shape[1] <= len(names):
            return None
        logged = np.array([self.intervals[x].low > 0 and not is_timing(x) for x in names])
        logged &= (draws > 0).all(axis=1)
        scaled = np.log(draws, out=draws.copy(), where=logged[:, None])
        # A known product is a straight ridge on a log scale, but a known sum on a linear one.
        if _thickness(draws) < _thickness(scaled) / 2:
            logged[:], scaled = False, draws
        centre = scaled.mean(axis=1)
        np.exp(centre, out=centre, where=logged)
        # Unless the cloud is lopsided, its centre differs from the estimates only by chance.
        best = np.array([self.intervals[name].value for name in names])
        if (np.abs(best - centre) < draws.std(axis=1) / 3).all():
            centre = best
        return joint_of(names, centre, np.cov(scaled), list(compress(names, logged)))

    def to_frame(self, *, counts: bool = False) -> "DataFrame":
        """Return the estimates or, with `counts`, each fitted and projected count and its band."""
        if not counts:
            return super().to_frame()
        return frame_of(by_rows([row for each in self.series.values() for row in each._rows()]))

    def __repr__(self) -> str:
        counts = sum(len(each.expected) for each in self.series.values())
        lines = [
            f"<Fit: {self.likelihood}, {counts} counts, AIC {self.aic:.1f}",
            *(f"{name} = {span}" for name, span in self._spans.items()),
            *(
                f"The band caught {ahead.caught} of {ahead.held} unseen counts of {name}."
                for name, each in self.series.items()
                if (ahead := each.projection) and ahead.held and ahead.band is not None
            ),
            *(f"Warning: {warning}" for warning in self.warnings),
            *self.notes,
        ]
        return "\n  ".join(lines) + ">"

    @property
    def _estimated(self) -> dict[str, Estimate]:
        return beside({"R": self.reproduction} if self.reproduction else {}, self.intervals)

    @property
    def _spans(self) -> dict[str, str]:
        spans = {}
        for name, e in self._estimated.items():
            value, low, high = self._dates(name) or (
                f"{e.value:.6g}",
                f"{e.low:.4g}",
                f"{e.high:.4g}",
            )
            spans[name] = f"{value} ({low} to {high})"
        return spans

    def _dates(self, name: str) -> tuple[str, ...]:
        """Return the dates of an estimated time and its interval, if it has any."""
        e, scenario = self._estimated[name], self.scenario
        start = scenario.start_date if is_timing(name) else None
        dates = [date_of(x, start, scenario.model.time_unit) for x in (e.value, e.low, e.high)]
        return tuple(map(str, dates)) if all(dates) else ()

    def _facts(self) -> Facts:
        return beside({"likelihood": self.likelihood, "AIC": self.aic}, self._spans)

    def _columns(self) -> Columns:
        rows = [{"name": name, **vars(each)} for name, each in self._estimated.items()]
        if any(dates := [self._dates(name) for name in self._estimated]):
            for row, own in zip(rows, dates, strict=True):
                row.update(zip(("date", "date_low", "date_high"), own or ("",) * 3, strict=True))
        return by_rows(rows)


def _thickness(rows: Floats) -> float:
    """Return the determinant of the correlations: 1 for a round cloud, and 0 for a flat one."""
    with np.errstate(invalid="ignore"):
        return float(np.linalg.det(np.atleast_2d(np.corrcoef(rows))))
