"""Jumps that a model file declares."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy

from qcore.formulas.parser import Expression


@dataclass(frozen=True)
class Event:
    """Compartments or parameters set to new values.

    With a `time`, that happens once, if `condition` is not 0, and both depend on parameters alone.
    Without one, it happens `delay` after each time that `condition` becomes true.
    """

    name: str
    time: Expression | None
    condition: Expression
    changes: Mapping[str, Expression]  # of the state just before
    delay: Expression = sympy.S.Zero
    initially: bool = True  # a condition that holds at t = 0 has just become true
    persistent: bool = True  # it happens even if the condition fails again during the delay
    early: bool = False  # its changes are worked out before the delay

    @property
    def formulas(self) -> list[Expression]:
        """Every formula that it holds."""
        timing = self.delay if self.time is None else self.time
        return [timing, self.condition, *self.changes.values()]
