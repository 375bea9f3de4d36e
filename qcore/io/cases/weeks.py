"""Tell ISO weeks from those of the CDC, and find where a season begins among its weeks."""

import datetime as dt
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise

from epiweeks import Week

from qcore.io.cases.result import Weeks
from qcore.io.tables import words
from qcore.io.tables.ambiguity import AmbiguityError, Choice

WEEKS_IN_YEAR = 52
_SYSTEMS: dict[Weeks, str] = {
    "iso": "ISO weeks, from Monday",
    "cdc": "CDC (MMWR) weeks, from Sunday",
}
_NAMED: dict[Weeks, frozenset[str]] = {"iso": words.ISO_WEEKS, "cdc": words.CDC_WEEKS}
_EPIDEMIOLOGICAL = frozenset({"epi", "epiweek", "epiweeks", "epidemiologica", "se"})
_USUAL_STARTS = (27, 36, 40)


def first_day(year: int, week: int, system: Weeks) -> dt.date | None:
    """Return the day on which a week begins, or None if its year has no such week."""
    try:
        return Week(year, week, system).startdate()
    except ValueError:
        return None


def week_label(day: dt.date, system: Weeks) -> str:
    """Return a day's week, as in 2020-W11."""
    week = Week.fromdate(day, system)
    return f"{week.year}-W{week.week:02}"


def choose_weeks(weeks: Collection[tuple[int, ...]], name: str, notes: list[str]) -> Weeks:
    """Return the system of some (year, week) in the column `name`, and note it if it is a guess."""
    if len(named := [each for each, said in _NAMED.items() if words.mentions(name, said)]) == 1:
        return named[0]

    def faults(system: Weeks) -> tuple[int, int]:
        """Count the weeks that do not exist, and the weeks 53 that are skipped."""
        ends = {year for year, week in weeks if week == WEEKS_IN_YEAR and (year + 1, 1) in weeks}
        skipped = [y for y in ends if first_day(y, 53, system) and (y, 53) not in weeks]
        return sum(first_day(year, week, system) is None for year, week in weeks), len(skipped)

    system: Weeks
    if faults("iso") != faults("cdc"):
        system = min(_SYSTEMS, key=faults)
        notes.append(f"Going by which years have a week 53, these are {_SYSTEMS[system]}.")
    else:
        system = "cdc" if words.mentions(name, _EPIDEMIOLOGICAL) else "iso"
        other = _SYSTEMS["iso" if system == "cdc" else "cdc"]
        notes.append(f"The weeks were read as {_SYSTEMS[system]}, and not as {other}.")
    return system


def start_in_order(numbers: Iterable[float], year: int = WEEKS_IN_YEAR) -> int | None:
    """Return the first of some week numbers, if the rows run through the turn of a year.

    They may run either way. `year` is its length, which is 365 for numbers of days.
    """
    distinct = list(dict.fromkeys(numbers))
    if not all(1 <= number <= year + 1 and number % 1 == 0 for number in distinct):
        return None
    for order in (distinct, distinct[::-1]):
        falls = [before - after for before, after in pairwise(order) if after < before]
        if len(falls) == 1 and falls[0] >= 0.85 * year and order[-1] < order[0]:
            return int(order[0])
    return None


def start_after_gap(numbers: Iterable[float]) -> int | None:
    """Return the week after a long gap, if the weeks would be closer together as one season."""
    weeks = sorted(set(numbers))
    if len(weeks) < 2 or weeks[0] < 1 or weeks[-1] > WEEKS_IN_YEAR + 1:
        return None
    gap, after = max((b - a, b) for a, b in pairwise(weeks))
    return int(after) if gap > 2 * (weeks[0] + WEEKS_IN_YEAR - weeks[-1]) + 8 else None


def season_or_year(start: int, unit: str = "week") -> AmbiguityError:
    """Return the question of whether the low numbers come after the high ones."""
    return AmbiguityError(
        f"Do the {unit}s belong to a season that runs on into the next year?",
        [
            Choice(f"Yes: it begins in {unit} {start}", "season_start", start),
            Choice(f"No: {unit} 1 comes first", "season_start", 1),
        ],
    )


def start_of_seasons(seasons: Collection[Sequence[int]], year: int, unit: str) -> int:
    """Return the week or month in which seasons such as 2019/20 begin, given each one's own."""
    if starts := [start for each in seasons if (start := start_in_order(each, year))]:
        return min(starts)
    every = {number for each in seasons for number in each}
    middle = year // 2 + 1
    if not every >= {middle - 1, middle}:
        return middle
    usual = _USUAL_STARTS if unit == "week" else (7, 9, 10)
    choices = [Choice(f"{unit.capitalize()} {start}", "season_start", start) for start in usual]
    raise AmbiguityError(f"In which {unit} does a season begin?", choices)
