"""How does the outbreak unfold?"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

import numpy as np
import sympy
from numpy.typing import ArrayLike

from qcore import limits
from qcore.arrays import Floats
from qcore.engine.initial_state import initial_state
from qcore.engine.ode.dop853 import SMALLEST
from qcore.engine.ode.integrate import cut_for, integrate
from qcore.engine.ode.solver import TOTALS_FLOOR, Resumed
from qcore.engine.ode.switches import after_events
from qcore.engine.ode.timeline import Timeline, stretches_of, timeline_of
from qcore.engine.system import Formulas, system_of, user_formulas
from qcore.errors import InputError
from qcore.formulas.parser import Expression
from qcore.lazy import cached_property
from qcore.model import Model, Scenario
from qcore.model.formulas import formula_of
from qcore.results import Columns, Facts, Result, beside


@dataclass(frozen=True, eq=False)
class Run(Result):
    """A solution at the times `t`, indexed by the name of a compartment, flow or output."""

    scenario: Scenario
    t: Floats
    states: Floats  # one row for each time, one column for each compartment

    def __getitem__(self, name: str) -> Floats:
        """Return a compartment's size, a flow's rate, an output, a definition or a parameter."""
        model, name = self.scenario.model, str(name)
        if name in model.compartments:
            return self.states[:, list(model.compartments).index(name)].copy()
        if (formula := formula_of(model, name)) is not None:
            values = user_formulas(system_of(model), (formula,))
            return values(self.t, self.states, self._vectors)[:, 0]
        if name in model.parameters and not (
            name in model.outputs or model.layout.flows.members(name)
        ):
            return self._vectors[:, system_of(model).index_of(name)] * np.ones(len(self.t))
        return self._sum(name, self._rates_and_states)

    def total(self, name: str) -> Floats:
        """Return the total since t = 0: people for a flow, person-time for a compartment."""
        if (formula := formula_of(self.scenario.model, str(name))) is None:
            return self._sum(str(name), self._totals)
        system = system_of(self.scenario.model)
        formulas = user_formulas(system, (*system.slopes, formula))
        return integrals(self.scenario, formulas, self.t, (formula,))[:, 0]

    @property
    def infected(self) -> Floats:
        """The number of people in all infected compartments together."""
        return self.states[:, system_of(self.scenario.model).infected].sum(axis=1)  # type: ignore[no-any-return]

    @property
    def timeline(self) -> Timeline:
        """When the interventions were on, and when the events happened."""
        return timeline_of(self.scenario, float(self.t[-1]))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this run should be told."""
        system = system_of(self.scenario.model)
        infected = self.infected
        if infected[-1] > 0 or not infected.any():
            return ()
        p = self._vectors[-1]
        block = system.jacobian(self.t[-1], self.states[-1], p)[system.infected][:, system.infected]
        if not np.isfinite(block).all() or np.linalg.eigvals(block).real.max() <= 0:
            return ()
        lost = self.t[np.flatnonzero(infected)[-1] + 1]
        note = (
            f"By t = {lost:.5g} infection is too rare for the computer's numbers and counts as "
            "extinct. The exact equations would bring it back."
        )
        return (note,)

    def _sum(self, name: str, table: Floats) -> Floats:
        model = self.scenario.model
        columns = [*model.flows, *model.compartments]
        parts = model.parts(name)
        return table[:, [columns.index(part) for part in parts]].sum(axis=1)  # type: ignore[no-any-return]

    @cached_property
    def _vectors(self) -> Floats:
        return vectors_at(self.scenario, self.t)

    @cached_property
    def _rates_and_states(self) -> Floats:
        system = system_of(self.scenario.model)
        return system.accumulating(self.t, self.states, self._vectors)[:, system.size :]

    @cached_property
    def _totals(self) -> Floats:
        return integrals(self.scenario, system_of(self.scenario.model).accumulating, self.t)

    def _facts(self) -> Facts:
        return beside({"t": self.t}, {x: self[x] for x in self.scenario.model.outline.compartments})

    def _columns(self) -> Columns:
        return {"t": self.t} | {name: self[name] for name in series_names(self.scenario.model)}


def series_names(model: Model) -> list[str]:
    """Return what a table of a run lists: compartments, their groups and stages, and outputs."""
    return list(dict.fromkeys([*model.outline.compartments, *model.compartments, *model.outputs]))


def integrals(
    scenario: Scenario, formulas: Formulas, t: Floats, typed: tuple[Expression, ...] = ()
) -> Floats:
    """Return the totals since t = 0 of the formulas that follow the model's slopes.

    They are integrated along with the state, and so do not depend on how `t` is spaced. The
    solver stops at the switches of those that are `typed`, as it does at the rates' own.
    """
    system = system_of(scenario.model)
    initial = np.zeros(formulas.size)
    initial[: system.size] = initial_state(scenario)
    floors = np.where(np.arange(formulas.size) < system.size, SMALLEST, TOTALS_FLOOR)
    stretches = list(cut_for(system, stretches_of(system, scenario, 0.0, t[-1]), typed))
    return integrate(system, formulas.kernel, initial, stretches, t, floors=floors)[
        :, system.size :
    ]


def simulate(scenario: Scenario, times: ArrayLike) -> Run:
    """Solve the equations from t = 0, and return the solution at `times`.

    Every compartment is accurate relative to its own size, however small, and never negative.

    The method is Dormand and Prince's DOP853, and an implicit one where the equations are stiff.

    Args:
        scenario: Its interventions apply.
        times: In ascending order.

    Returns:
        A run. `.t`, `["I"]` for a compartment or the rate of a flow or output, and the running
        `.total("cases")` all have the shape (times,).

    Example:
        >>> import qcore
        >>> s = qcore.load_model("siqs").scenario()
        >>> run = qcore.simulate(s, [0, 10, 100])
        >>> run["I"].round(2)
        array([20.  , 30.62, 32.  ])
    """
    t = checked_times(times)
    system = system_of(scenario.model)
    initial = initial_state(scenario)
    stretches = list(stretches_of(system, scenario, 0.0, t[-1]))
    states = integrate(system, system.rhs.kernel, initial, stretches, t)
    if scenario.model.events:
        # At the very time of an event, a run shows the state after it.
        timeline = timeline_of(scenario, float(t[-1]))
        moments = {each.start: each for each in (*timeline.stretches, timeline.last)}
        for time in moments.keys() & t.tolist():
            before, moment = states[t.searchsorted(time)], moments[time]
            states[t == time] = (
                moment.state
                if isinstance(moment, Resumed)
                else after_events(system, time, before, moment.p)
            )
    return Run(scenario, t, states)


def spans_of(scenario: Scenario, days: float) -> list[list[tuple[float, float]]]:
    """Return, for each intervention, the spans in which a run of `days` has it on."""
    timeline = timeline_of(scenario, checked_days(days))
    return [timeline.spans(place) for place in range(len(scenario.interventions))]


def vectors_at(scenario: Scenario, t: Floats) -> Floats:
    """Return the parameters in force at each time, or one row for all."""
    if scenario.reactive:
        return timeline_of(scenario, float(t[-1])).vectors_at(t)
    return vectors_by_the_clock(scenario, t)


def vectors_by_the_clock(scenario: Scenario, t: Floats) -> Floats:
    """Return `vectors_at` as they are where no rule or event has changed them."""
    system, starts = system_of(scenario.model), [0.0, *scenario.intervention_times]
    values = [scenario.applied(scenario.on_by_the_clock(start), start) for start in starts]
    p = np.array(list(map(system.vector, values)))
    if len(starts) > 1:
        p = p[np.searchsorted(starts, t, side="right") - 1]
    return p


def expression_of(model: Model, names: Iterable[str]) -> Expression:
    """Return the sum of some compartments, flows or outputs. An unknown name is refused."""
    rates, terms = system_of(model).rates, []
    for name in names:
        if name in model.compartments:
            terms.append(sympy.Symbol(name))
        elif (formula := formula_of(model, name)) is not None:
            terms.append(formula)
        else:
            terms += [rates.get(part, sympy.Symbol(part)) for part in model.parts(name)]
    return sympy.Add(*terms)


def weights_of(model: Model, *names: str) -> tuple[Floats, Floats]:
    """Return how often each flow, and each compartment, counts towards the sum of `names`."""
    counts = Counter(part for name in names for part in model.parts(name))
    flows, compartments = (
        np.array([counts.get(each, 0) for each in group], dtype=float)
        for group in (model.flows, model.compartments)
    )
    return flows, compartments


def checked_times(times: ArrayLike) -> Floats:
    """Return `times` as a new array, or say what is wrong with them."""
    try:
        t = np.empty(0) if _is_oversized(times) else np.array(times, dtype=float, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        raise InputError("The times must be a list of numbers.") from None
    if t.ndim != 1 or not 0 < len(t) <= limits.MAX_TIMES:
        raise InputError(f"The times must be a flat list of 1 to {limits.MAX_TIMES:,} numbers.")
    if not (t[0] >= 0 and t[-1] <= limits.MAX_TIME and (t[1:] >= t[:-1]).all()):
        raise InputError(f"The times must ascend, and lie between 0 and {limits.MAX_TIME:g}.")
    return t


def _is_oversized(times: object) -> bool:
    """Whether there are too many times to copy. A range of any length takes no memory yet."""
    if isinstance(times, np.ndarray):
        return times.size > limits.MAX_TIMES
    if isinstance(times, range):
        return bool(times[limits.MAX_TIMES :])  # len() itself can overflow
    return isinstance(times, list | tuple) and any(map(_is_oversized, times[:1]))


def checked_days(days: float) -> float:
    """Return a time span as a float, or say what is wrong with it."""
    if isinstance(days, bool) or not isinstance(days, Real) or not 0 < days <= limits.MAX_TIME:
        raise InputError(
            f"The time span must be above 0 and at most {limits.MAX_TIME:g}, not {str(days)[:40]}."
        )
    return float(days)


def days_of(scenario: Scenario, days: float | None) -> float:
    """Return a checked time span, or without one that with which the model's page opens."""
    return checked_days(scenario.model.preset().days if days is None else days)
