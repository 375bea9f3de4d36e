"""Changes to a parameter during a run: between two times, by a rule, or on a schedule."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from operator import itemgetter


@dataclass(frozen=True)
class Intervention:
    """A parameter set to `value`, or multiplied by `factor`, for start <= t < end.

    A *rule* has a condition, and is off outside that span. Within it, the rule comes on whenever
    `start_when` holds, or once at `start` if there is none. It goes off after `duration`, or as
    `end_when` holds, and cannot come on while that does.

    A *schedule* has `steps` in place of a value or a factor, and starts with the first of them.
    """

    parameter: str  # one entry, or a whole grouped parameter
    start: float
    end: float
    value: float | None
    factor: float | None
    start_when: str = ""  # conditions, as the user wrote them
    end_when: str = ""
    duration: float = math.inf  # only with `start_when`
    steps: tuple[tuple[float, float], ...] = ()  # each a time, and the value from then on

    @property
    def is_rule(self) -> bool:
        """Whether only a run can tell when it is on."""
        return bool(self.start_when or self.end_when)

    @property
    def times(self) -> set[float]:
        """The fixed times at which it may change."""
        return {self.start, self.end, *(time for time, _ in self.steps)} - {math.inf}

    @property
    def amounts(self) -> tuple[tuple[float, float], ...]:
        """Each time with the value or factor from then on. Only a schedule has several."""
        return self.steps or ((self.start, self.value or self.factor or 0.0),)

    def value_at(self, time: float) -> float | None:
        """Return the value that it sets at a time when it is on, or None if it is a factor."""
        if not self.steps:
            return self.value
        return self.steps[bisect_right(self.steps, time, key=itemgetter(0)) - 1][1]
