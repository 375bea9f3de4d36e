"""How does the end of a closed outbreak change with a parameter?"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from qcore.analysis.final_state import final_state
from qcore.analysis.reproduction import reproduction_number
from qcore.arrays import Floats
from qcore.errors import QcoreError
from qcore.scenario import Scenario


@dataclass(frozen=True, eq=False)
class FinalSizes:
    """R and the final state at each value, with NaN where either could not be found."""

    values: Floats
    reproduction: Floats
    states: Floats


def final_sizes(scenario: Scenario, name: str, values: Floats) -> FinalSizes:
    """Run the scenario to its end at each of a parameter's values."""
    reproduction = np.full(len(values), np.nan)
    states = np.full((len(values), len(scenario.initial)), np.nan)
    for k, value in enumerate(values.tolist()):
        changed = scenario.replace({name: value})
        with suppress(QcoreError):
            reproduction[k] = reproduction_number(changed).value
        with suppress(QcoreError):
            states[k] = list(final_state(changed).state.values())
    return FinalSizes(values, reproduction, states)
