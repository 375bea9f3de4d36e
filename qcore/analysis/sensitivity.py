"""Which parameters matter most to R?"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from qcore.analysis.disease_free import initial_state
from qcore.analysis.elasticities import exact_elasticities
from qcore.analysis.reproduction import reproduction_number
from qcore.arrays import by_name
from qcore.engine.system import system_of
from qcore.errors import NotApplicableError
from qcore.scenario import Scenario

# A relative step that balances the error of the formula, about step², against that of R / step.
_STEP = 1e-3
_NOISE_IF_EXACT, _NOISE_OF_DIFFERENCES = 1e-10, 1e-6


@dataclass(frozen=True, eq=False)
class SensitivityIndices(Mapping[str, float]):
    """(p / R) dR/dp for each parameter p: the percentage change in R for 1 % more of p."""

    indices: Mapping[str, float]
    reproduction: float
    exact: bool  # from derivatives of the formulas, and not from differences
    notes: tuple[str, ...]
    scenario: Scenario

    def __getitem__(self, name: str) -> float:
        return self.indices[self.scenario.model.parameter(name).name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.indices)

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def ranked(self) -> list[tuple[str, float]]:
        """Names and indices, the largest in size first."""
        return sorted(self.indices.items(), key=lambda item: -round(abs(item[1]), 9))


def sensitivity_indices(
    scenario: Scenario, progress: Callable[[float], None] | None = None
) -> SensitivityIndices:
    """Return the normalised sensitivity index of R for every parameter.

    The indices include each parameter's effect on the disease-free state. A parameter at 0 has
    index 0.
    """
    scenario = scenario.without_interventions()
    model, today = scenario.model, reproduction_number(scenario)
    if today.value == 0:
        raise NotApplicableError("R is 0, so a relative change in it is undefined.")
    indices, notes = None, list(today.notes)
    if model.period is None:
        system = system_of(model)
        state = np.array(list(today.disease_free.values()))
        p = system.vector(scenario.parameters, imports=False)
        indices = exact_elasticities(system, p, state, initial_state(scenario))
        if indices is None:
            notes.append(
                "R has no simple derivative here, as when two routes of infection tie, so the "
                "indices are differences over 0.1 % either way."
            )
    exact = indices is not None
    if indices is None:
        indices = np.zeros(len(model.parameters))
        for k, name in enumerate(model.parameters):
            if progress:
                progress(k / len(indices))
            indices[k] = _difference(scenario, name, today.value)
    indices[np.abs(indices) < (_NOISE_IF_EXACT if exact else _NOISE_OF_DIFFERENCES)] = 0
    return SensitivityIndices(
        by_name(model.parameters, indices), today.value, exact, tuple(notes), scenario
    )


def _difference(scenario: Scenario, name: str, today: float) -> float:
    """Return an index by a difference of second order, from the inside at a parameter's limit."""
    value = scenario.parameters[name]
    if value == 0:
        return 0.0
    low, high = scenario.model.parameters[name].limits
    step = min(_STEP, (high - low) / abs(4 * value))
    if step == 0:
        return 0.0

    def rise(change: float) -> float:
        return reproduction_number(scenario.replace({name: value * (1 + change)})).value / today - 1

    valid = [change for change in (step, -step) if low <= value * (1 + change) <= high]
    if len(valid) == 2:
        return (rise(step) - rise(-step)) / (2 * step)
    return (4 * rise(valid[0]) - rise(2 * valid[0])) / (2 * valid[0])
