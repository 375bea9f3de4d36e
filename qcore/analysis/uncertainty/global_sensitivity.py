"""Which ranges drive the uncertainty of a result? PRCC and Sobol indices, with intervals."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import stats

from qcore.analysis.runs.variants import measure_runs
from qcore.analysis.statistics import Estimate, checked_count, checked_seed, checked_threads
from qcore.analysis.uncertainty.draws import MAX_DRAWS, Draws, Uncertainty
from qcore.analysis.uncertainty.monte_carlo import measure_names, measure_reproduction, times_for
from qcore.analysis.uncertainty.propagation import failure_notes
from qcore.arrays import Floats
from qcore.engine.threads import Progress
from qcore.errors import InputError, NotApplicableError, SolverError, unknown
from qcore.model import Scenario
from qcore.wording import counted

JOINT = "(joint)"  # the inputs of a joint distribution, which share one Sobol index

_NOISE_OF_R, _NOISE_OF_RUNS = 1e-7, 1e-5  # relative changes this small are the solver's own
_LEAST_ROWS = 16
_MAX_EVALUATIONS = 10 * MAX_DRAWS
_RESAMPLES = 499
_RANK_VARIANCE = 1.06  # Fieller, Hartley and Pearson's factor on the variance of Fisher's z


@dataclass(frozen=True)
class SobolIndices:
    """Each input's share of a result's variance: alone, and with all its interactions."""

    first_order: Mapping[str, Estimate]
    total: Mapping[str, Estimate]
    evaluations: int
    failed: int
    seed: int
    notes: tuple[str, ...]


def prcc(draws: Draws, results: Floats, name: str = "reproduction") -> Mapping[str, Estimate]:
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


def sobol_indices(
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
    model, seed = scenario.model, checked_seed(seed)
    uncertainty.check(scenario)
    if name not in measure_names(model):
        raise unknown("result", name, measure_names(model))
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
    if name == "reproduction":
        measured = measure_reproduction(drawn, progress)
    else:
        t = times_for(days, scenario)
        measured = measure_runs(drawn, t, None, checked_threads(threads), progress)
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
        notes += (f"This result is {table[0, 0]:.6g} in every draw: no range affects it.",)
    if JOINT in groups:
        notes += ("The fitted inputs depend on each other, so they share one Sobol index.",)
    return SobolIndices(
        dict(zip(groups, first_order, strict=True)),
        dict(zip(groups, total, strict=True)),
        len(drawn),
        len(measured.failures),
        seed,
        notes,
    )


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
