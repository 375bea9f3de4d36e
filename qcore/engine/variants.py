"""Many scenarios that differ in a few inputs, as the arrays that the solvers take."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qcore import limits
from qcore.arrays import Bools, Floats, Ints
from qcore.engine.initial_state import initial_formulas
from qcore.engine.system import system_of
from qcore.lazy import cached_property
from qcore.model import Quantity, Scenario
from qcore.model.inputs import INITIAL, INTERVENTION, is_timing, quantity_of, with_inputs


@dataclass(frozen=True, eq=False)
class Variants:
    """A scenario with a row of values for some inputs in each variant.

    Making and checking one scenario costs more than solving it in a lane, so that is left for the
    few which need it.
    """

    scenario: Scenario
    names: tuple[str, ...]
    values: Floats

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, row: int) -> Scenario:
        """Return one variant, or raise an error that says what is wrong with its values."""
        values = zip(self.names, self.values[row].tolist(), strict=True)
        return with_inputs(self.scenario, dict(values))

    def part(self, rows: Ints | Bools) -> "Variants":
        """Return some of the variants."""
        return replace(self, values=self.values[rows])

    def batches(self, most: int) -> list[Ints]:
        """Divide the rows evenly, with at most `most` in a batch."""
        return np.array_split(np.arange(len(self)), -(-len(self) // most))

    @cached_property
    def switch_apart(self) -> bool:
        """Whether each one's interventions switch at times of its own, so that no lanes suit it."""
        return self.scenario.reactive or any(map(is_timing, self.names))

    def vectors(self, time: float | None = None) -> Floats:
        """Return each one's parameter vector: in force at `time`, or without interventions."""
        if time is not None and any(map(is_timing, self.names)):
            raise ValueError("Variants whose interventions differ in time are solved singly.")
        scenario, stacked = self.scenario, self._stacked
        p = np.tile(system_of(scenario.model).vector(scenario.parameters), (len(self), 1))
        values = stacked.parameters if time is None else stacked.parameters_at(time)
        return _filled(p, values, scenario.parameters)

    @cached_property
    def initial(self) -> Floats:
        """Each one's initial state."""
        scenario, stacked = self.scenario, self._stacked
        states = np.tile(list(scenario.initial.values()), (len(self), 1))
        states = _filled(states, stacked.initial, scenario.initial)
        if not stacked.following:
            return states
        return initial_formulas(scenario.model, stacked.following)(0.0, states, self.vectors())

    @cached_property
    def plainly_valid(self) -> Bools:
        """Whether each one's values are seen to be within their limits. Any other may yet be."""
        scenario, stacked = self.scenario, self._stacked
        parameters, compartments = scenario.model.parameters, scenario.model.compartments
        valid = np.ones(len(self), dtype=bool)
        for name, column in zip(self.names, self.values.T, strict=True):
            valid &= _admits(quantity_of(scenario, name), column)
        for k, (name, quantity) in enumerate(compartments.items()):
            if name in stacked.following:
                valid &= _admits(quantity, self.initial[:, k])
        for _, values in stacked.scaled_values():
            for name, value in values.items():
                valid &= _admits(parameters[name], value)
        changed = self._changed_entries
        if any(map(is_timing, self.names)) and len(set(changed)) < len(changed):
            valid[:] = False  # two interventions on one parameter may come to overlap
        return valid

    @cached_property
    def zeros(self) -> frozenset[int]:
        """The places of the parameters that are 0 at all times, whatever the values."""
        scenario = self.scenario
        changed = {*self._changed_entries, *self.names}
        values = enumerate(scenario.parameters.items())
        return frozenset(k for k, (name, value) in values if not value and name not in changed)

    @property
    def _changed_entries(self) -> list[str]:
        """The single parameters that interventions change, once for each intervention."""
        scenario = self.scenario
        return [x for each in scenario.interventions for x in scenario.entries_of(each.parameter)]

    @cached_property
    def _stacked(self) -> Scenario:
        """An unchecked scenario with an array in place of each number that varies, bar times."""
        scenario = self.scenario
        columns: dict[str, Any] = dict(zip(self.names, self.values.T, strict=True))
        interventions = [
            replace(each, **{"factor" if each.value is None else "value": columns[name]})
            if (name := f"{INTERVENTION}{number}") in columns
            else each
            for number, each in enumerate(scenario.interventions, start=1)
        ]
        return replace(
            scenario,
            parameters={name: columns.get(name, x) for name, x in scenario.parameters.items()},
            initial={name: columns.get(INITIAL + name, x) for name, x in scenario.initial.items()},
            interventions=tuple(interventions),
            following=tuple(name for name in scenario.following if INITIAL + name not in columns),
        )


def _filled(rows: Floats, values: Mapping[str, Any], usual: Mapping[str, float]) -> Floats:
    """Write the values that are not the usual ones into their columns."""
    for k, (name, value) in enumerate(values.items()):
        if value is not usual[name]:
            rows[:, k] = value
    return rows


def _admits(quantity: Quantity, values: Any) -> Any:
    return quantity.admits(values) & (abs(values) <= limits.MAX_MAGNITUDE)
