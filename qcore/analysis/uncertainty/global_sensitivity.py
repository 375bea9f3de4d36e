"""Which ranges drive the uncertainty of a result? PRCC and Sobol indices, with intervals."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from qcore.analysis.runs.simulation import days_of
from qcore.analysis.runs.variants import Measured, measure_runs
from qcore.analysis.statistics import Estimate, checked_count, checked_seed, checked_threads
from qcore.analysis.uncertainty.draws import (
    MAX_DRAWS,
    Draws,
    JointGiven,
    Ranges,
    Uncertainty,
    draw,
    placeholder_notes,
    range_notes,
    uncertainty_from,
    usual_draws,
)
from qcore.analysis.uncertainty.monte_carlo import measure_names, measure_reproduction, times_for
from qcore.analysis.uncertainty.propagation import failure_notes
from qcore.arrays import Floats, Named
from qcore.engine.threads import Progress
from qcore.engine.variants import Variants
from qcore.errors import InputError, NotApplicableError, SolverError, unknown
from qcore.model import Scenario
from qcore.results import Columns, Facts, Result, beside, by_rows
from qcore.wording import counted

JOINT = "(joint)"  # the inputs of a joint distribution, which share one Sobol index

_NOISE_OF_R, _NOISE_OF_RUNS = 1e-7, 1e-5  # relative changes this small are the solver's own
_LEAST_ROWS = 16
_MAX_EVALUATIONS = 10 * MAX_DRAWS
_RESAMPLES = 499
_RANK_VARIANCE = 1.06  # Fieller, Hartley and Pearson's factor on the variance of Fisher's z


@dataclass(frozen=True)
class SobolIndices(Result):
    """Each input's share of a result's variance: alone, and with all its interactions."""

    first_order: Mapping[str, Estimate]
    total: Mapping[str, Estimate]
    evaluations: int
    failed: int
    seed: int
    notes: tuple[str, ...]
    scenario: Scenario
    result: str

    @property
    def ranked(self) -> list[str]:
        """The inputs, the greatest total index first."""
        return sorted(self.total, key=lambda name: -self.total[name].value)

    def _facts(self) -> Facts:
        both = {
            x: {"first_order": self.first_order[x], "total": self.total[x]} for x in self.ranked
        }
        return beside({"result": self.result}, both)

    def _columns(self) -> Columns:
        first, total = _with_ends("first_order", self.first_order), _with_ends("total", self.total)
        return {"input": list(self.total), **first, **total}


@dataclass(frozen=True, eq=False)
class RankCorrelations(Result):
    """Each input's partial rank correlation with a result. Index it by an input's name."""

    scenario: Scenario
    result: str
    indices: Mapping[str, Estimate]
    draws: int
    failed: int
    seed: int
    notes: tuple[str, ...]

    def __getitem__(self, name: str) -> Estimate:
        return self.indices[name]

    @property
    def ranked(self) -> list[str]:
        """The inputs, the most closely correlated first."""
        return sorted(self.indices, key=lambda name: -abs(self[name].value))

    def _facts(self) -> Facts:
        return beside({"result": self.result}, {name: self[name] for name in self.ranked})

    def _columns(self) -> Columns:
        return {"input": list(self.indices), **_with_ends("prcc", self.indices)}


def _with_ends(name: str, estimates: Mapping[str, Estimate]) -> Columns:
    rows = [
        {name: x.value, f"{name}_low": x.low, f"{name}_high": x.high} for x in estimates.values()
    ]
    return by_rows(rows)


def prcc(
    scenario: Scenario,
    ranges: Ranges = None,
    result: str = "reproduction",
    *,
    joint: JointGiven = None,
    days: float | None = None,
    draws: int | None = None,
    seed: int = 1,
    threads: int | None = None,
    progress: Progress = None,
) -> RankCorrelations:
    """Return each input's partial rank correlation coefficient (PRCC) with a result.

    The draws are a Latin hypercube, as in Marino and others (2008), and those of
    `uncertainty_bands`.

    Args:
        scenario: Gives the inputs that are certain. Its interventions apply to the runs.
        ranges: (low, high) for each uncertain input, such as "beta", "initial.I" or
            "intervention.1". A third entry is the distribution: "uniform", "log-uniform",
            "triangular", "normal" or "log-normal". Without ranges or a `joint`, the page's
            placeholders are used.
        result: "reproduction" (R), or of a run the "peak", "peak_day", "cases", "deaths",
            "peak_hospital" or "quarantine_days".
        joint: Inputs that vary together: a result of `fit`, or a normal distribution as {"centre":
            {name: value}, "covariance": rows, "log": the names that enter it as logarithms}.
        days: The time span. The default is the one with which the model's page opens.
        draws: How many. The default is 1,000, or 300 with periodic rates.
        seed: Of the random numbers.
        threads: How many to use. The default suits the machine.
        progress: Called with the share of the work that is done.

    Returns:
        `["beta"]` for one input and `.indices` for all by name, each with a `.value` and a 95 %
        interval from `.low` to `.high`. `.ranked` has their names, the strongest first.

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> found = qcore.prcc(s, {"beta": (0.2, 0.4), "gamma": (0.09, 0.11)}, "peak")
        >>> found.ranked, found["gamma"].high < 0
        (['beta', 'gamma'], True)
    """
    days, uncertainty = days_of(scenario, days), uncertainty_from(scenario, ranges, joint)
    drawn = draw(scenario, uncertainty, usual_draws(scenario, draws, 1000, 300), seed)
    measured = _measured(drawn.scenarios(scenario), result, days, threads, progress)
    if len(failures := measured.failures) == len(drawn):
        raise NotApplicableError(f"No draw has this result. {failures[0]}")
    indices = Named(dict(rank_correlations(drawn, measured.values[result], result)))
    notes = (
        *placeholder_notes(ranges, joint),
        *range_notes(scenario, drawn),
        *failure_notes(failures, len(drawn), "are left out"),
    )
    return RankCorrelations(scenario, result, indices, len(drawn), len(failures), drawn.seed, notes)


def sobol_indices(
    scenario: Scenario,
    ranges: Ranges = None,
    result: str = "reproduction",
    *,
    joint: JointGiven = None,
    days: float | None = None,
    draws: int | None = None,
    seed: int = 1,
    threads: int | None = None,
    progress: Progress = None,
) -> SobolIndices:
    """Return each input's share of a result's variance: alone, and with all its interactions.

    The estimators are those of Saltelli and others (2010) and of Jansen (1999).

    Args:
        scenario: Gives the inputs that are certain. Its interventions apply to the runs.
        ranges: (low, high) for each uncertain input, such as "beta", "initial.I" or
            "intervention.1". A third entry is the distribution: "uniform", "log-uniform",
            "triangular", "normal" or "log-normal". Without ranges or a `joint`, the page's
            placeholders are used.
        result: "reproduction" (R), or of a run the "peak", "peak_day", "cases", "deaths",
            "peak_hospital" or "quarantine_days".
        joint: Inputs that vary together: a result of `fit`, or a normal distribution as {"centre":
            {name: value}, "covariance": rows, "log": the names that enter it as logarithms}.
        days: The time span. The default is the one with which the model's page opens.
        draws: Rounded up to a power of 2, and evaluated (inputs + 2) times. The default is 1,024,
            or 256 with periodic rates.
        seed: Of the random numbers.
        threads: How many to use. The default suits the machine.
        progress: Called with the share of the work that is done.

    Returns:
        `.first_order` and `.total` by input, each with a `.value` and a 95 % interval from `.low`
        to `.high`. The inputs of a `joint` share one index, "(joint)".

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> found = qcore.sobol_indices(s, {"beta": (0.2, 0.4), "gamma": (0.09, 0.11)})
        >>> round(found.first_order["beta"].value, 1), round(found.total["gamma"].value, 1)
        (0.9, 0.1)
    """
    days, uncertainty = days_of(scenario, days), uncertainty_from(scenario, ranges, joint)
    size = usual_draws(scenario, draws, 1024, 256)
    found = variance_shares(
        scenario, days, uncertainty, result, size, seed, threads=threads, progress=progress
    )
    return replace(found, notes=(*placeholder_notes(ranges, joint), *found.notes))


def rank_correlations(
    draws: Draws, results: Floats, name: str = "reproduction"
) -> Mapping[str, Estimate]:
    """Return each input's rank correlation with a measure, once the others are allowed for.

    Failed draws, whose result is NaN, are left out.
    """
    kept, size = np.isfinite(results), len(draws.names)
    freedom = int(kept.sum()) - size - 2
    if freedom < 1:
        raise NotApplicableError(f"PRCC of {size} inputs needs more than {size + 2} good draws.")
    if is_constant(results, name):
        results = np.zeros_like(results)
    ranks = stats.rankdata(np.column_stack([draws.values[kept], results[kept]]), axis=0)
    ranks -= ranks.mean(axis=0)
    reach = stats.norm.ppf(0.975) * math.sqrt(_RANK_VARIANCE / freedom)
    found = {}
    for k, each in enumerate(draws.names):
        pair, others = ranks[:, [k, size]], np.delete(ranks, [k, size], axis=1)
        rest = pair - others @ np.linalg.lstsq(others, pair)[0]
        # Where the other inputs explain everything, only rounding is left to correlate.
        explained = (rest.std(axis=0) <= 1e-9 * len(ranks)).any()
        r = 0.0 if explained else float(stats.pearsonr(*rest.T).statistic)
        z = math.atanh(r) if abs(r) < 1 else r * math.inf
        found[each] = Estimate(r, math.tanh(z - reach), math.tanh(z + reach))
    return found


def variance_shares(
    scenario: Scenario,
    days: float,
    uncertainty: Uncertainty,
    name: str = "reproduction",
    size: int = 1024,
    seed: int = 1,
    *,
    threads: int | None = None,
    progress: Progress = None,
) -> SobolIndices:
    """Return the Sobol indices of a measure, from `size` × (inputs + 2) evaluations.

    `size` is rounded up to a power of 2.
    """
    seed = checked_seed(seed)
    uncertainty.check(scenario)
    power = (checked_count("The number of draws", size, 10, MAX_DRAWS) - 1).bit_length()
    count = len(uncertainty.names)
    groups = {each.name: [k] for k, each in enumerate(uncertainty.ranges)}
    if joint := uncertainty.joint:
        label = JOINT if len(joint.names) > 1 else joint.names[0]
        groups[label] = list(range(len(groups), count))
    if 2**power * (len(groups) + 2) > _MAX_EVALUATIONS:
        raise InputError(
            f"Sobol indices of {counted(len(groups), 'inputs')} on {2**power:,} draws need more "
            f"than {_MAX_EVALUATIONS:,} runs. Ask for fewer draws or fewer ranges."
        )
    random = np.random.default_rng(seed)
    A, B = np.hsplit(stats.qmc.Sobol(2 * count, rng=random).random_base2(power), 2)
    mixed = [np.where(np.isin(np.arange(count), columns), B, A) for columns in groups.values()]
    values = uncertainty.values(scenario, np.vstack([A, B, *mixed]))
    drawn = Draws(uncertainty.names, values, seed).scenarios(scenario)
    measured = _measured(drawn, name, days, threads, progress)
    table = measured.values[name].reshape(-1, len(A))
    table = table[:, np.isfinite(table).all(axis=0)]
    notes = failure_notes(
        measured.failures, len(drawn), "the indices rest on the sets of draws in which none did"
    )
    if table.shape[1] < _LEAST_ROWS:
        failed = failure_notes(measured.failures, len(drawn), "too few are left for Sobol indices")
        raise SolverError(failed[0])
    first_order, total = _estimates(table, name, random)
    if is_constant(table, name):
        notes += ("This result is the same in every draw: no range affects it.",)
    if JOINT in groups:
        notes += ("The fitted inputs depend on each other, so they share one Sobol index.",)
    return SobolIndices(
        dict(zip(groups, first_order, strict=True)),
        dict(zip(groups, total, strict=True)),
        len(drawn),
        len(measured.failures),
        seed,
        notes,
        scenario,
        name,
    )


def _measured(
    drawn: Variants, name: str, days: float, threads: int | None, progress: Progress
) -> Measured:
    if name not in (names := measure_names(drawn.scenario.model)):
        raise unknown("result", name, names)
    if name == "reproduction":
        return measure_reproduction(drawn, progress)
    t = times_for(days, drawn.scenario)
    return measure_runs(drawn, t, None, checked_threads(threads), progress)


def _estimates(table: Floats, name: str, random: np.random.Generator) -> list[list[Estimate]]:
    """Apply Saltelli's and Jansen's estimators to the rows f(A), f(B), f(AB_1), f(AB_2), ...

    They are those of `scipy.stats.sobol_indices`, which can neither skip a failed draw nor seed
    its intervals.
    """
    changes = table[2:] - table[0]
    changes[np.abs(changes) <= _noise(name) * np.abs(table[0])] = 0
    scale = np.ptp(table) or 1.0
    pairs, changes = (table[:2] - table[:2].mean()) / scale, changes / scale

    def indices(rows: Floats) -> Floats:
        kept = rows.astype(int)
        both, change = pairs[:, kept], changes[:, kept]
        shares = np.array([(both[1] * change).mean(axis=1), (change**2).mean(axis=1) / 2])
        return shares / max(both.var(), np.finfo(float).eps ** 2)  # type: ignore[no-any-return]

    rows = np.arange(table.shape[1], dtype=float)
    low, high = stats.bootstrap(
        [rows], lambda chosen: indices(chosen).ravel(), n_resamples=_RESAMPLES, vectorized=False,
        method="percentile", rng=random,
    ).confidence_interval  # fmt: skip
    found = np.stack([indices(rows), low.reshape(2, -1), high.reshape(2, -1)], axis=-1)
    return [[Estimate(*each) for each in order] for order in found.tolist()]


def _noise(name: str) -> float:
    return _NOISE_OF_R if name == "reproduction" else _NOISE_OF_RUNS


def is_constant(results: Floats, name: str) -> bool:
    """Whether a measure differs between the draws by no more than the solver's own error."""
    return bool(
        np.nanmax(results) - np.nanmin(results) <= _noise(name) * np.nanmax(np.abs(results))
    )
