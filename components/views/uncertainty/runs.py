"""How many stochastic runs a panel makes."""

from collections.abc import Callable

from components.options import OptionalNumber
from components.panel import Context
from qcore.analysis.samples import checked_count

_MOST_RUNS = 5_000
_ROUND_RUNS = (2000, 1000, 500, 200, 100, 50)
_PILOT_RUNS = 8
_STEPS_IN_A_SECOND = 2e7
_STEPS_IN_A_RUN = 10**7

RUNS = OptionalNumber("random.runs", "Stochastic runs", (1, _MOST_RUNS))
ADVICE = "Ask for fewer runs, or shorten the time span."


def steps_for(runs: int) -> int:
    """Return a step budget that ends a hopeless run within seconds."""
    return runs * _STEPS_IN_A_RUN


def runs_of(
    context: Context, steps_of: Callable[[int], float], *, most: int, seconds: float
) -> int:
    """Return the number of runs asked for, or a round one that a pilot shows to be quick.

    The pilot counts steps and not time, so that every machine chooses the same number.
    """
    if (typed := context[RUNS]) is not None:
        return checked_count(RUNS.label, typed, 1, _MOST_RUNS)
    affordable = seconds * _STEPS_IN_A_SECOND * _PILOT_RUNS / max(steps_of(_PILOT_RUNS), 1)
    return next((n for n in _ROUND_RUNS if n <= min(most, affordable)), _ROUND_RUNS[-1])
