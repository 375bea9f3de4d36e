"""Solve a scenario's equations, one smooth stretch of time after another."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from qcore.arrays import Floats, Ints
from qcore.engine.ode.dop853 import SMALLEST, Stop
from qcore.engine.ode.solver import RTOL, Resumed, Solver, Stretch, failure
from qcore.engine.ode.switches import Watched, after_events, switch_times
from qcore.engine.system import System
from qcore.engine.time_budget import check_time_budget


def cut_for(system: System, stretches: Iterable[Stretch], watched: Watched) -> Iterator[Stretch]:
    """Cut stretches further, at the switches in time of some more formulas, such as a cost."""
    for each in stretches:
        start, end, p = each
        cuts = [*(switch_times(system, p, start, end, watched) if watched else ()), end]
        first = start, cuts[0], p
        yield Resumed(*first, each.state) if isinstance(each, Resumed) else Stretch(*first)
        yield from (Stretch(a, b, p) for a, b in pairwise(cuts))


def integrate(
    system: System,
    kernel: Ints,
    initial: Floats,
    stretches: Sequence[Stretch],
    times: Floats,
    *,
    floors: Floats | None = None,
    rtol: float = RTOL,
    events: bool = True,
) -> Floats:
    """Return the state at each of `times`, which ascend within the stretches, one row each.

    The state starts with the system's compartments. See `step_through` for `floors`.
    """
    y = np.array(initial, dtype=float)
    floors = np.full(len(y), SMALLEST) if floors is None else floors
    out = np.empty((len(times), len(y)))
    done = int(times.searchsorted(stretches[0].start, side="right"))
    out[:done] = y
    solver = Solver(system, kernel, floors, rtol)
    for stretch in stretches:
        check_time_budget()
        if isinstance(stretch, Resumed):
            y[: system.size] = stretch.state
        elif events and system.model.events:
            y[: system.size] = after_events(system, stretch.start, y[: system.size], stretch.p)
        upto = int(times.searchsorted(stretch.end, side="right"))
        stop, reached = solver.cross(stretch, y, times[done:upto], out[done:upto])
        if stop != Stop.DONE:
            raise failure(system, Stop(stop), reached, y)
        done = upto
    return out
