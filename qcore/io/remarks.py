"""What an exported file says in words, because its format has no place for it."""

from qcore.model import Scenario

OPENINGS = _DATE, _SCALE = "Start date: t = 0 is the beginning of", "Scale: one unit stands for"


def remarks_on(scenario: Scenario) -> list[str]:
    """Return a sentence each for a scenario's start date and its scale, if it has them."""
    remarks = [f"{_DATE} {scenario.start_date}."] if scenario.start_date else []
    return remarks + [f"{_SCALE} {scenario.scale:.15g} people."] * (scenario.scale != 1)
