"""At which times must a run be drawn, so that few points lose none of its peaks?"""

import math

import numpy as np

from qcore.analysis.period import period_of
from qcore.analysis.simulation import simulate
from qcore.arrays import Floats
from qcore.engine.integrate import stretches_of
from qcore.engine.system import system_of
from qcore.scenario import Scenario

INTERVALS = 400  # about one for each pixel
_PER_PERIOD = 24
_MOST_SAMPLES = 100_000
_SAMPLES_PER_INTERVAL = 4, _MOST_SAMPLES // INTERVALS
_TOLERANCE = 2e-3  # of a curve's height: what a straight line may miss


def times_to_draw(scenario: Scenario, days: float) -> Floats:
    """Return even steps from 0 to `days`, every switch, and the samples that these would miss.

    The run is sampled finely. In each step, the samples furthest above and below the straight
    line across it are kept, if any compartment's curve would visibly differ without them.
    """
    system = system_of(scenario.model)
    stretches = list(stretches_of(system, scenario, 0.0, days))
    wanted = min(days, 40 * INTERVALS)
    if scenario.model.period is not None:
        wanted = min(_PER_PERIOD * days / period_of(system, stretches[0].p).length, _MOST_SAMPLES)
    each = int(np.clip(math.ceil(wanted / INTERVALS), *_SAMPLES_PER_INTERVAL))
    t = days * np.arange(INTERVALS * each + 1) / (INTERVALS * each)
    t[-1] = days

    curves = simulate(scenario, t).states.T
    ends = curves[:, ::each]
    inside = curves[:, :-1].reshape(len(curves), INTERVALS, each)
    misses = inside - ends[:, :-1, None] - np.diff(ends)[:, :, None] * (np.arange(each) / each)
    misses /= np.maximum(curves.max(axis=1), 1e-300)[:, None, None]
    kept = [t[::each]]
    for miss in (misses.max(axis=0), -misses.min(axis=0)):
        steps = np.flatnonzero(miss.max(axis=1) > _TOLERANCE)
        kept.append(t[steps * each + miss[steps].argmax(axis=1)])
    if len(stretches) <= INTERVALS:
        # A flow may jump at a switch, so the instant before is drawn too.
        kept += [np.array([start * (1 - 1e-9), start]) for start, *_ in stretches[1:]]
    return np.unique(np.concatenate(kept))
