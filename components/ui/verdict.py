"""The verdict in words: what happens from this start, and then what happens in the long run."""

import math
from dataclasses import dataclass

from components.ui.labels import ORDINALS
from components.ui.text import (
    UNDER_ONE,
    duration,
    headcount,
    moment,
    percent,
    rounded,
    rounded_apart,
    time_name,
)
from qcore import limits
from qcore.analysis.long_run.course import Course, keeps_importing, keeps_switching
from qcore.analysis.long_run.outlook import Outlook
from qcore.analysis.runs.sampling import finely_sampled, peak
from qcore.analysis.runs.simulation import simulate
from qcore.model import Model
from qcore.model.calendar import DAYS_IN, date_of
from qcore.wording import counted

_LITTLE, _SOME, _MANY = 0.01, 0.1, 0.25  # shares of the population
_TROUGH = 1e-9  # of the peak
_FAR_OFF = 1.5  # times the span of the plot
_SCALES = ((2e3, "millennia"), (200, "centuries"), (20, "decades"), (2, "years"))


@dataclass(frozen=True)
class Verdict:
    """Each part is true of the run that the time series shows."""

    start: str
    long_run: str
    cautions: tuple[str, ...]
    outcome: str  # the colour: "dies-out" where little happens, "depends" or "persists"
    brief: str  # the same with no numbers
    span: float | None  # a time span that would show the end, where the plot does not


def verdict(found: Course, ahead: Outlook, days: float, R: float | None) -> Verdict:
    """Put a run's course and its lasting outlook into words. `R` is the one on the gauge."""
    scenario, closed = found.run.scenario, is_judged_by_size(found, ahead)
    long_run = _long_run(ahead, periodic=scenario.model.periodic)
    if ahead.fate == "dies out" and found.stranded:
        long_run = "In the long run it does not spread, but some people stay infected for ever."
    if not found.run.infected.any():
        outcome = "dies-out" if ahead.fate == "dies out" else "depends"
        start = "Nobody is infected at the start, so nothing happens."
        return Verdict(start, long_run, (), outcome, f"{start} {long_run}", None)
    left_out = ["imported cases"] * keeps_importing(scenario)
    if keeps_switching(scenario):
        left_out += ["interventions"] * bool(scenario.interventions)
        left_out += ["events"] * bool(scenario.model.events)
    if left_out:
        long_run = f"Without {' or '.join(left_out)}: {long_run[0].lower()}{long_run[1:]}"
    opening = "With the interventions," if scenario.interventions else "From this start,"
    brief, detail = (_closed_outbreak if closed else _open_outbreak)(found, ahead, days)
    far = found.duration > _FAR_OFF * days and (found.ending != "goes on" or closed or found.level)
    cautions = [beyond_reproduction(found, R), _time_scale(found, days) if far else ""]
    if (time := found.fade_out) is not None:
        cautions.append(
            f"A real infection would be extinct by about {_when(found, time)}, "
            "when fewer than one person is infected."
        )
    return Verdict(
        f"{opening} {brief}{detail}.",
        long_run,
        tuple(filter(None, cautions)),
        _colour(found, ahead, closed=closed),
        f"{opening} {brief}. {long_run}",
        min(_round(1.25 * found.duration), limits.MAX_TIME) if far else None,
    )


def is_judged_by_size(found: Course, ahead: Outlook) -> bool:
    """Whether the outbreak has an end, and a share of the people ever infected."""
    scenario = found.run.scenario
    return ahead.closed and not keeps_importing(scenario) and not keeps_switching(scenario)


def beyond_reproduction(found: Course, R: float | None) -> str:
    """Say so if R is not above 1, and yet the effective R is."""
    model, infected = found.run.scenario.model, found.run.infected
    # With seasons the effective R passes 1 in most cycles, which alone says little.
    if R is None or R > 1 or (model.periodic and infected.max() < 2 * infected[0]):
        return ""
    if found.effective_above_one is None:
        return ""
    value, at_start = found.effective_above_one
    then = "it is {} at the start" if at_start else "the effective R rises to {} on the way"
    return (
        f"{model.reproduction_symbol} = {rounded_apart(R, 1, 2)} is not the whole story: "
        f"{then.format(rounded(value, 3))}."
    )


def _closed_outbreak(found: Course, ahead: Outlook, days: float) -> tuple[str, str]:
    share = found.attack_rate
    who = f"{percent(share, 2)} of people are"
    if found.people * found.run.scenario.scale >= 1000 and share < _LITTLE:
        count = _count(found, share * found.people)
        who = f"{counted(count, 'people')} ({percent(share, 2)}) {'is' if count == '1' else 'are'}"
    when = (
        "in the end"
        if found.ending == "ends" or share == 1
        else "by " + _when(found, found.duration)
    )
    if ahead.fate != "dies out":
        return "the outbreak runs its course", f": {who} infected {when}"
    if found.ending != "ends":
        return "the outbreak smoulders on", f": {who} infected {when}"
    return (
        f"the outbreak {'grows, then ' if found.grows else ''}dies out",
        f": {who} infected {when}",
    )


def _open_outbreak(found: Course, ahead: Outlook, days: float) -> tuple[str, str]:
    scenario, infected = found.run.scenario, found.run.infected
    sampled = finely_sampled(scenario, days)
    day, height = sampled.peak(scenario.model.infected)
    if found.ending != "goes on" and infected.max() > 1.01 * height:  # it comes after the plot ends
        day, height = peak(scenario, min(found.run.t[-1], limits.MAX_TIME), scenario.model.infected)
    top = f"a peak of {_count(found, height)} infected {moment(scenario, _roughly(found, day, 3))}"
    shown = f"{_are(found, sampled.end.infected[0])} infected {moment(scenario, days)}"
    if found.ending == "ends":
        # So many turn the verdict red, which the words must then explain.
        many = found.new_infections >= _MANY * found.people
        toll = counted(_count(found, found.new_infections), "new infections")
        if not found.grows:
            return "the infection fades", f", after {toll}" if many else ""
        end = "dies out" if ahead.fate == "dies out" else "fades"
        return f"the outbreak grows, then {end}", f", after {top}" + many * f" and {toll}"
    if keeps_switching(scenario):
        what = "the measures keep switching" if scenario.rules else "the model's events keep coming"
        return what, f": {shown}"
    if keeps_importing(scenario):
        return "imported cases keep the infection going", f": {shown}"
    # The plot ends in a trough. The equations may climb out of it, but little shows.
    if sampled.end.infected[0] < _TROUGH * height and not (ahead.oscillates and found.grows):
        grew = height > 1.1 * infected[0]
        return "the infection all but vanishes for a time", f", after {top}" if grew else ""
    if found.ending == "settles" and found.level:
        low, high = found.level
        if found.duration > _FAR_OFF * days:
            ebbs = sampled.end.infected[0] < _SOME * min(
                low, sampled.peak(scenario.model.infected)[1]
            )
            return (
                f"the infection {'falls back for a time' if ebbs else 'takes hold'}",
                f": {shown}",
            )
        after = f", after {top}" if height > 1.25 * high and day > 0 else ""
        if high > 1.01 * low:
            return (
                "the infection settles into a cycle",
                f" of {_count(found, low)} to {_count(found, high)} infected{after}",
            )
        return "the infection settles", f" at {_count(found, high)} infected{after}"
    if ahead.oscillates and found.grows:
        return "the infection comes in waves", f", with {top}"
    if ahead.fate == "persists" and sampled.end.infected[0] > infected[0]:
        return "the infection takes hold", f": {shown}"
    return "the infection has not ended", f": {shown}"


def _long_run(ahead: Outlook, *, periodic: bool) -> str:
    if ahead.fate == "runs out":
        return "However few the first cases, it runs out of people to infect: nobody escapes."
    if ahead.closed and ahead.fate == "dies out":
        return "No infection can last in this closed population."
    if ahead.closed:
        return "The outcome depends on the start: a large enough outbreak infects everyone."
    if ahead.fate == "dies out":
        return "In the long run it dies out, since no endemic state exists."
    if ahead.fate == "depends on the start":
        return "The long run depends on the start: a few cases fade, but many can sustain it."
    if ahead.reproduction is None:
        return "In the long run it persists: the population has no state of rest without it."
    if ahead.oscillates:
        how = "a pattern that does not repeat with every cycle" if periodic else "recurring waves"
        return f"In the long run it persists in {how}."
    if ahead.repeats and 1 not in ahead.repeats:
        which = " or ".join(ORDINALS[each] for each in ahead.repeats)
        return (
            f"In the long run it persists, with a stable pattern that repeats every {which} cycle."
        )
    return "In the long run it persists, since even a few cases spread."


def _time_scale(found: Course, days: float) -> str:
    model, time = found.run.scenario.model, found.duration
    length = _length(model, time)
    if found.ending == "ends":
        century = 100 * DAYS_IN["year"] / DAYS_IN.get(model.time_unit, math.nan)
        if time > century:
            left = simulate(found.run.scenario, [century]).infected[0]
            return f"It takes {length} to end: {_are(found, left)} still infected after a century."
        return f"It takes {length} to end."
    if not found.level:
        return f"After {length}, {_are(found, found.run.infected[-1])} still infected."
    low, high = found.level
    level = (
        f"{_count(found, low)} to {_count(found, high)}"
        if high > 1.01 * low
        else _count(found, high)
    )
    if found.ending == "goes on":
        return f"After {length} it has still not settled at its endemic level of {level}."
    before, after = found.population(days), found.population(time)
    shrinks = (
        "deaths shrink the population" if "deaths" in model.outputs else "the population shrinks"
    )
    cause = f", as {shrinks}" if after < 0.7 * before else ""
    return f"It takes {length} to near its endemic level of {level}{cause}."


def _colour(found: Course, ahead: Outlook, *, closed: bool) -> str:
    share = found.attack_rate if closed else found.new_infections / found.people
    if keeps_switching(found.run.scenario):  # then `ahead` is not about this run
        return "persists" if share >= _MANY else "depends"
    if share >= _MANY or (found.ending != "ends" and ahead.fate != "dies out"):
        return "persists"
    few = found.new_infections <= max(_LITTLE * found.people, 2 * found.seeds)
    little = few and found.ending == "ends" and (share < _SOME or not closed)
    # The gauge is never green above 1, and an outbreak that grows there must not be either.
    spreads = found.grows and ahead.reproduction is not None and ahead.reproduction.value > 1
    return "dies-out" if little and not spreads and ahead.fate == "dies out" else "depends"


def _length(model: Model, time: float) -> str:
    """Return a length of time as a reader would say it."""
    years = time * DAYS_IN.get(model.time_unit, 0) / DAYS_IN["year"]
    for least, word in _SCALES:
        if years >= least:
            about = f"about {rounded(_round(years))} years"
            return about if word == "years" else f"{word} ({about})"
    return f"about {duration(model, rounded(_round(time)))}"


def _when(found: Course, time: float) -> str:
    return time_name(found.run.scenario, _roughly(found, time))


def _roughly(found: Course, time: float, digits: int = 2) -> float:
    """Round a time, unless it is told as a date, which would then be another one."""
    scenario = found.run.scenario
    dated = date_of(time, scenario.start_date, scenario.model.time_unit)
    return time if dated else _round(time, digits)


def _round(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def _are(found: Course, amount: float) -> str:
    count = _count(found, amount)
    return "fewer than one person is" if count == UNDER_ONE else counted(count, "are")


def _count(found: Course, amount: float) -> str:
    scenario = found.run.scenario
    return headcount(scenario, _round(amount * scenario.scale, 3) / scenario.scale, 3)
