"""A fit, with all that is needed to judge it."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress

import numpy as np

from qcore.analysis.fitting.observations import Observations
from qcore.analysis.fitting.unknowns import REPORTING
from qcore.analysis.uncertainty.distributions import Joint, joint_of
from qcore.arrays import Floats
from qcore.io.cases import Cases
from qcore.model import Scenario
from qcore.results import Columns, Facts, Result, beside, by_rows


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


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """The best values that were found. Read `warnings` before using them."""

    scenario: Scenario  # with the estimates in place
    reporting: float
    likelihood: str
    intervals: Mapping[str, Estimate]
    reproduction: Estimate | None
    reproduction_during: Mapping[str, Estimate]  # as each fitted intervention begins
    size: float | None  # the negative binomial's: variance = mean + mean² / size
    log_likelihood: float
    aic: float
    observations: Observations
    expected: Floats
    residuals: Floats  # standard normal if the model is right
    band: Floats | None  # two rows, between which 95 % of counts should fall
    draws: Mapping[str, Floats]  # sets of values that fit, for carrying the uncertainty on
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    cases: Cases

    @property
    def estimates(self) -> dict[str, float]:
        """The best value of each free quantity."""
        return {name: estimate.value for name, estimate in self.intervals.items()}

    @property
    def sum_of_squares(self) -> float:
        """The sum of the squared differences between counts and model."""
        return float(((self.observations.counts - self.expected) ** 2).sum())

    @property
    def joint(self) -> Joint | None:
        """The normal or log-normal distribution nearest to the draws of the scenario's values."""
        names = [name for name in self.draws if name != REPORTING]
        draws = np.array([self.draws[name] for name in names])
        if not names or draws.shape[1] <= len(names):
            return None
        logged = np.array([self.intervals[name].low > 0 for name in names]) & (draws > 0).all(
            axis=1
        )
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

    def __repr__(self) -> str:
        rows = [*self.intervals.items(), *([("R", self.reproduction)] if self.reproduction else [])]
        lines = [
            f"<Fit: {self.likelihood}, {len(self.expected)} counts, AIC {self.aic:.1f}",
            *(f"{name} = {e.value:.6g} ({e.low:.4g} to {e.high:.4g})" for name, e in rows),
            *(f"Warning: {warning}" for warning in self.warnings),
            *self.notes,
        ]
        return "\n  ".join(lines) + ">"

    @property
    def _estimated(self) -> dict[str, Estimate]:
        return beside({"R": self.reproduction} if self.reproduction else {}, self.intervals)

    def _facts(self) -> Facts:
        spans = {
            k: f"{e.value:.6g} ({e.low:.4g} to {e.high:.4g})" for k, e in self._estimated.items()
        }
        return beside({"likelihood": self.likelihood, "AIC": self.aic}, spans)

    def _columns(self) -> Columns:
        return by_rows([{"name": name, **vars(each)} for name, each in self._estimated.items()])


def _thickness(rows: Floats) -> float:
    """Return the determinant of the correlations: 1 for a round cloud, and 0 for a flat one."""
    with np.errstate(invalid="ignore"):
        return float(np.linalg.det(np.atleast_2d(np.corrcoef(rows))))
