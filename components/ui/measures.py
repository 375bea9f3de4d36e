"""A run's results, by the names of `measure_labels`, in dates and in people."""

from components.ui.axes import calendar_of, date_texts
from components.ui.table import Cell, Shown
from components.ui.text import duration, rounded, time_name
from qcore.model import Scenario

TIME = "peak_day"


def measure_scale(scenario: Scenario, name: str) -> float:
    """Return the factor with which a result is shown."""
    return 1.0 if name in ("reproduction", TIME) else scenario.scale


def is_date(scenario: Scenario, name: str, value: float) -> bool:
    """Whether a result is shown as a date."""
    return name == TIME and calendar_of(scenario, value) is not None


def measure_text(scenario: Scenario, name: str, value: float, digits: int = 4) -> str:
    """Return a result as it stands inside a sentence."""
    if is_date(scenario, name, value):
        return time_name(scenario, value)
    return rounded(measure_scale(scenario, name) * value, digits)


def time_cell(scenario: Scenario, time: float) -> Cell:
    """Return a time as a date if it has one, which the CSV gives with its time of day."""
    if calendar := calendar_of(scenario, time):
        return Shown(time_name(scenario, time), date_texts(calendar, [time])[0])
    return time


def measure_cell(scenario: Scenario, name: str, value: float | None) -> Cell:
    """Return a result for a table."""
    if value is None:
        return None
    return time_cell(scenario, value) if name == TIME else measure_scale(scenario, name) * value


def change_cell(scenario: Scenario, name: str, change: float | None, digits: int = 4) -> Cell:
    """Return the difference of two results. That of two dates names its unit."""
    if change is None:
        return None
    if is_date(scenario, name, 0):
        return Shown(duration(scenario.model, rounded(change, digits)), change)
    return measure_scale(scenario, name) * change
