"""Which strategies are worth their cost? Incremental cost-effectiveness analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from qcore.analysis.axis import axis_around
from qcore.analysis.policy.interventions import difference
from qcore.analysis.runs.outcomes import outcomes
from qcore.model import Preset, Scenario

Standing = Literal["efficient", "dominated", "extendedly dominated"]

_MILD, _STRONG = 0.1, 0.4  # of the way to the end of a control's slider


@dataclass(frozen=True)
class Appraisal:
    """One strategy among others, to which it refers by their places in the list."""

    cost: float  # this and the effect are in addition to the first strategy's
    effect: float  # the harm that it averts
    standing: Standing
    # The efficient one before it, the one that dominates it, or the two whose mix does.
    against: tuple[int, ...]
    icer: float | None  # against the efficient one before it, if it is efficient itself
    same_as: int | None  # an earlier one with the same cost and effect, whose standing it shares

    @property
    def acer(self) -> float | None:
        """The cost of each unit averted, if any is."""
        return self.cost / self.effect if self.effect > 0 else None


def appraise(costs: Sequence[float], harms: Sequence[float]) -> list[Appraisal]:
    """Compare strategies by their costs and by the harm that remains. The first is the reference.

    A strategy is dominated if another costs no more and averts no less, and extendedly dominated
    if a mix of two others does so. Totals that a solver cannot tell apart count as equal.
    """
    totals = list(zip(_merged(costs), _merged(harms), strict=True))
    points = [(cost - totals[0][0], totals[0][1] - harm) for cost, harm in totals]
    firsts = [points.index(point) for point in points]

    def ratio(a: int, b: int) -> float:
        return (points[b][0] - points[a][0]) / (points[b][1] - points[a][1])

    frontier: list[int] = []
    dominated = set()
    for k in sorted(set(firsts), key=lambda k: (points[k][0], -points[k][1])):
        if frontier and points[k][1] <= points[frontier[-1]][1]:
            dominated.add(k)
            continue
        # Along the frontier, each further unit costs at least as much as the one before.
        while frontier[1:] and (difference(ratio(*frontier[-2:]), ratio(frontier[-1], k)) or 0) > 0:
            frontier.pop()
        frontier.append(k)

    def judged(k: int) -> tuple[Standing, tuple[int, ...], float | None]:
        cost, effect = points[k]
        if k in frontier:
            before = tuple(frontier[: frontier.index(k)][-1:])
            return "efficient", before, ratio(before[0], k) if before else None
        if k in dominated:
            rivals = (j for j in (*frontier, *firsts) if j != k and points[j][0] <= cost)
            return "dominated", (next(j for j in rivals if points[j][1] >= effect),), None
        mix = next(ends for ends in pairwise(frontier) if points[ends[1]][1] > effect)
        return "extendedly dominated", mix, None

    return [
        Appraisal(cost, effect, *judged(first), same_as=None if first == k else first)
        for k, ((cost, effect), first) in enumerate(zip(points, firsts, strict=True))
    ]


def _merged(totals: Sequence[float]) -> list[float]:
    merged: list[float] = []
    for total in totals:
        merged.append(next((each for each in merged if not difference(each, total)), total))
    return merged


def doing_nothing(strategies: Sequence[Scenario], preset: Preset) -> Scenario:
    """Return what the strategies share, with no interventions, and the rest as a preset has it.

    A lone strategy without interventions consists of all its changes to the preset.
    """
    if len(set(strategies)) == 1 and not strategies[0].interventions:
        return strategies[0].model.scenario(preset.name or None).without_interventions()

    def usual(
        values: Sequence[Mapping[str, float]], given: Mapping[str, float]
    ) -> dict[str, float]:
        return {name: given[name] for name in given if len({each[name] for each in values}) > 1}

    first = strategies[0].without_interventions()
    sizes = usual([each.initial for each in strategies], preset.initial)
    return first.replace(
        usual([each.parameters for each in strategies], preset.parameters),
        {name: size for name, size in sizes.items() if name not in first.following},
    )


def example_strategies(
    scenario: Scenario, controls: Sequence[str], start: float, days: float
) -> tuple[Scenario, ...]:
    """Return a mild, a strong and a late use of the first control that helps, or nothing."""
    return next(filter(None, (_uses(scenario, name, start, days) for name in controls)), ())


def _uses(scenario: Scenario, name: str, start: float, days: float) -> tuple[Scenario, ...]:
    plain, members = scenario.without_interventions(), scenario.model.members(name, "parameter")
    values = [plain.parameters[each] for each in members]
    axis = axis_around(plain, max(members, key=lambda each: plain.parameters[each]))

    def moved(end: int, share: float, since: float) -> Scenario:
        now = axis.share(max((min, max)[end](values), axis.low))
        value = float(f"{axis.at(now + share * (end - now)):.2g}")
        return plain.with_intervention(name, since, value=min(max(value, axis.low), axis.high))

    def harm(each: Scenario) -> float:
        found = outcomes(each, days)
        return found.peak if found.cases is None else found.cases

    harms = [harm(moved(end, _STRONG, start)) for end in (0, 1)]
    if (difference(harm(plain), min(harms)) or 0) <= 0:
        return ()
    end, peak = harms.index(min(harms)), outcomes(plain, days).peak_day
    late = float(f"{peak if 2 * start < peak < 0.6 * days else days / 3:.2g}")
    return moved(end, _MILD, start), moved(end, _STRONG, start), moved(end, _STRONG, late)
