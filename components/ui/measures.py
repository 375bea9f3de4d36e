"""A run's results, by the names of `measure_labels`, in a sentence and as a difference."""

from components.ui.table import Cell, Shown, measure_cell
from components.ui.text import duration, headcount, rounded, time_name
from qcore.model import Scenario
from qcore.model.calendar import date_of

TIME = "peak_day"


def measure_text(scenario: Scenario, name: str, value: float, digits: int = 4) -> str:
    """Return a result as it stands inside a sentence."""
    if name == TIME and _has_date(scenario, value):
        return time_name(scenario, value)
    if name in (TIME, "reproduction"):
        return rounded(value, digits)
    return headcount(scenario, value, digits)


def change_cell(scenario: Scenario, name: str, change: float | None, digits: int = 4) -> Cell:
    """Return the difference of two results. That of two dates names its unit."""
    if name != TIME:
        return measure_cell(scenario, name, change)
    if change is not None and _has_date(scenario, 0):
        return Shown(duration(scenario.model, rounded(change, digits)), change)
    return change


def _has_date(scenario: Scenario, time: float) -> bool:
    return date_of(time, scenario.start_date, scenario.model.time_unit) is not None
