"""Look for equilibria on closed loops, which reach neither a threshold nor a range's edge."""

import math
from itertools import groupby

import numpy as np
from scipy.optimize import minimize_scalar

from qcore.analysis.endemic import Census, EndemicSearch
from qcore.analysis.sweep import Sweep

_SAMPLES = 32
_MOST_DIPS = 3
_MOST_UNKNOWNS = 24  # in all curves together; a larger search is too slow to repeat so often
_NO_FOLD = 1e3  # stands for the logarithm of an infinite scale


def values_on_loops(sweep: Sweep, search: EndemicSearch) -> list[float]:
    """Return values of the parameter that between them cut every loop that could be seen.

    There is one for each stretch with the same number of equilibria. A loop between two samples
    shows as a dip, towards 1, in the scale of transmission at which an endemic state appears.
    """
    if not 0 < sum(len(curve.free) for curve in search.curves) <= _MOST_UNKNOWNS:
        return []

    def census_at(value: float) -> Census:
        (p,), (state,) = sweep.vectors(value), sweep.disease_free(value)
        return Census() if np.isnan(state[0]) else search.census(p, state, thorough=False)

    def shortfall(census: Census) -> float:
        return min(math.log(census.lowest_fold), _NO_FOLD)

    values = sweep.low + (sweep.high - sweep.low) * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    censuses = [census_at(value) for value in values]
    runs = groupby(range(_SAMPLES), lambda k: len(censuses[k].found))
    chosen = [values[int(np.median(list(run)))] for count, run in runs if count]
    gaps = np.array([_NO_FOLD, *map(shortfall, censuses), _NO_FOLD])
    edges = [sweep.first, *values, sweep.last]
    left, middle, right = gaps[:-2], gaps[1:-1], gaps[2:]
    dips = np.flatnonzero((middle > 0) & (middle < left) & (middle <= right))
    for k in sorted(dips, key=lambda k: middle[k])[:_MOST_DIPS]:
        dip = minimize_scalar(
            lambda value: shortfall(census_at(value)),
            bounds=(edges[k], edges[k + 2]),
            options={"xatol": 1e-3 * (edges[k + 2] - edges[k])},
        )
        if dip.fun < 0:
            chosen.append(dip.x)
    return [float(value) for value in chosen]
