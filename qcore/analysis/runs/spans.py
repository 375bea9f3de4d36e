"""Run on for as long as it takes, in spans that double, counting who has been infected."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np
import sympy

from qcore.analysis.runs.lasting import endless_switching, lasting, leads_to
from qcore.arrays import Bools, Floats, Ints
from qcore.engine.initial_state import initial_state
from qcore.engine.ode.dop853 import SMALLEST
from qcore.engine.ode.integrate import integrate
from qcore.engine.ode.timeline import stretches_of
from qcore.engine.system import Formulas, System, system_of
from qcore.formulas.operators import Least
from qcore.formulas.parser import Expression
from qcore.model import Scenario

VANISHED = 1e-250  # a compartment below this is empty

_COUNT_FLOOR = 1e-12  # a share of the population


class Span(NamedTuple):
    """One part of a long run."""

    t: Floats
    states: Floats
    # Since t = 0: new infections, first infections and imported cases. Empty unless asked for.
    counts: Floats


def spans(
    scenario: Scenario, rtol: float, horizon: float, samples: int, *, counting: bool = False
) -> Iterator[Span]:
    """Yield spans that each end twice as late as the last, until one passes `horizon`.

    The first lasts beyond every intervention, event and switch, if those come to an end.
    """
    system, state = system_of(scenario.model), initial_state(scenario)
    kernel, floors = system.rhs.kernel, np.full(system.size, SMALLEST)
    if counting:
        formulas, tracked = _counting(system)
        kernel, state = formulas.kernel, np.concatenate([state, np.zeros(3), state[tracked]])
        floors = np.append(
            floors, np.full(len(state) - system.size, _COUNT_FLOOR * state.sum() + SMALLEST)
        )
    shares = np.linspace(0, 1, samples) ** 1.2  # uneven, so that no period fits between every two
    start, end = 0.0, lasting(scenario).since
    while start <= horizon:
        t = np.minimum(start + (end - start) * shares, end)
        stretches = list(stretches_of(system, scenario, start, end))
        rows = integrate(system, kernel, state, stretches, t, floors=floors, rtol=rtol)
        rows[rows < VANISHED] = 0
        yield Span(t, rows[:, : system.size], rows[:, system.size : system.size + 3])
        start, end, state = end, 2 * end, rows[-1]


def doubling_spans(
    scenario: Scenario, rtol: float, horizon: float
) -> Iterator[tuple[float, Floats]]:
    """Yield the end and the states of each span in which the rates no longer change."""
    if lasting(scenario).endless:
        raise endless_switching()
    return ((t[-1], states) for t, states, _ in islice(spans(scenario, rtol, horizon, 33), 1, None))


@lru_cache(maxsize=24)
def _counting(system: System) -> tuple[Formulas, Ints]:
    """Return the slopes with those of the three counts, and the compartments that are tracked.

    Where people can be infected twice, a further state follows those of each uninfected
    compartment who never have been. They take their share of every flow out of it.
    """
    healthy, reaches = ~system.infected, leads_to(system)
    again = reaches[np.ix_(system.infected, system.susceptible)].any()
    tracked = np.flatnonzero(healthy & again & reaches[:, system.susceptible].any(axis=1))
    never = {k: sympy.Symbol(f"#never {k}") for k in tracked}
    shares = {k: Least(each / (system.states[k] + VANISHED), 1) for k, each in never.items()}

    def slopes() -> list[Expression]:
        new, first, imported = (sympy.S.Zero,) * 3
        moves = dict.fromkeys(never, sympy.S.Zero)
        for part, along, signed in zip(
            system.parts, system.part_changes.T, system.part_rates, strict=True
        ):
            change, rate = (-along, -signed) if part.backwards else (along, signed)
            infects = part.role == "infection" and part.flow.name in system.model.new_infections
            sources = np.flatnonzero(healthy & (change < 0))
            share = (
                shares.get(sources[0], 1)
                if len(sources)
                else int(not change[system.infected].min(initial=0))
            )
            people = float(-change[sources].sum() or change[system.infected].sum())
            if part.role == "import":
                imported += people * rate
            elif infects:
                new, first = new + people * rate, first + people * rate * share
            for k in np.flatnonzero(change):
                if k in never and (change[k] < 0 or not infects):
                    moves[k] += float(change[k]) * rate * (shares[k] if change[k] < 0 else share)
        return [*system.slopes, new, first, imported, *moves.values()]

    more = [*sympy.symbols("#count0:3"), *never.values()]
    return system.formulas("counting", slopes, hot=True, more_states=more), tracked


def halved(rows: Floats) -> Bools:
    """Return which compartments fell by half or more, so that less is to come than has passed."""
    return rows[-1] <= 0.5 * rows[0]  # type: ignore[no-any-return]
