"""Which strategies are worth their cost? Incremental cost-effectiveness analysis."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

from qcore.analysis.axis import axis_around
from qcore.analysis.groups import values_in_groups
from qcore.analysis.policy.interventions import difference
from qcore.analysis.runs.cost import total_cost
from qcore.analysis.runs.outcomes import outcomes
from qcore.analysis.runs.simulation import days_of
from qcore.arrays import Named
from qcore.errors import InputError, QcoreError, unknown
from qcore.model import Model, Preset, Scenario
from qcore.results import Columns, Facts, Result, by_rows

Standing = Literal["efficient", "dominated", "extendedly dominated"]

# What a strategy can avert, and the output that a model needs for it.
HARMS = {"cases": "cases", "deaths": "deaths", "peak": None, "peak_hospital": "hospital"}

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

    def per_person(self, scale: float) -> "Appraisal":
        """Return the same with its effect in people, of whom each unit stands for `scale`."""
        return replace(self, effect=scale * self.effect, icer=self.icer and self.icer / scale)


@dataclass(frozen=True, eq=False)
class StrategyComparison(Result):
    """The cost and the effect of each strategy, the reference first. Index it by a name."""

    scenarios: Mapping[str, Scenario]
    appraisals: Mapping[str, Appraisal]
    cost: str  # the formula
    effect: str  # the outcome that is averted
    days: float
    costs: tuple[float, ...]  # in all, and not beyond the reference's
    harms: tuple[float, ...]

    def __getitem__(self, name: str) -> Appraisal:
        return self.appraisals[name]

    def _facts(self) -> Facts:
        return {
            name: [each.standing, {"cost": each.cost, "effect": each.effect, "icer": each.icer}]
            for name, each in self.appraisals.items()
        }

    def _columns(self) -> Columns:
        fields = "cost", "effect", "standing", "icer", "acer"
        return by_rows(
            [
                {"strategy": name} | {field: getattr(each, field) for field in fields}
                for name, each in self.appraisals.items()
            ]
        )


def compare_strategies(
    scenario: Scenario,
    strategies: Mapping[str, Scenario],
    cost: str | None = None,
    effect: str | None = None,
    *,
    days: float | None = None,
    reference: str = "Doing nothing",
) -> StrategyComparison:
    """Weigh the cost of some strategies against their effect: incremental cost-effectiveness.

    Args:
        scenario: The reference, against which costs and effects are counted.
        strategies: Other scenarios of the same model, by name.
        cost: A formula in the model's names, which is added up over time, or "effort": how far the
            parameters in force are from the reference's, as shares of their sliders. The default is
            the output "quarantined", or without one the effort.
        effect: What is averted: "cases", "deaths", "peak" or "peak_hospital". The default is the
            first that the model has.
        days: The time span. The default is the one with which the model's page opens.
        reference: The reference's name.

    Returns:
        `["Mild"]` for one strategy, and `.appraisals` for all by name. Each has the numbers
        `.cost`, `.effect`, `.icer` and `.acer`, and a `.standing`: "efficient", "dominated" or
        "extendedly dominated".

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> early, late = (s.with_intervention("beta", t, t + 40, factor=0.5) for t in (15, 40))
        >>> found = qcore.compare_strategies(s, {"Early": early, "Late": late}, "effort", "peak")
        >>> found["Early"].standing, found["Late"].standing
        ('efficient', 'dominated')
    """
    model, days = scenario.model, days_of(scenario, days)
    named = _named(scenario, strategies, reference)
    effects = [kind for kind, output in HARMS.items() if output in (None, *model.outputs)]
    effect = effects[0] if effect is None else effect
    if effect not in effects:
        raise unknown("effect", effect, effects)
    if cost is None and "quarantined" in model.outputs:
        cost = "quarantined"
    elif cost is None or (cost == "effort" and not _declares(model, cost)):
        cost = effort_among(scenario, strategies.values())
    costs, harms = [], []
    for name, each in named.items():
        try:
            costs.append(total_cost(each, cost, days))
            harms.append(outcomes(each, days).measures[effect])
        except InputError:
            raise
        except QcoreError as error:
            raise type(error)(f"{name}: {error}") from None
    found = Named(dict(zip(named, appraise(costs, harms), strict=True)))
    return StrategyComparison(Named(named), found, cost, effect, days, tuple(costs), tuple(harms))


def _named(scenario: Scenario, strategies: object, reference: str) -> dict[str, Scenario]:
    if not (isinstance(strategies, Mapping) and strategies):
        raise InputError("Give the strategies as scenarios by name, such as {'Lockdown': other}.")
    for name, each in strategies.items():
        if not (isinstance(each, Scenario) and each.model == scenario.model):
            raise InputError(f"The strategy '{str(name)[:80]}' is no scenario of the same model.")
    if reference in strategies:
        raise InputError(f"'{reference}' names the reference. Give the strategy another name.")
    return {str(name): each for name, each in {reference: scenario, **strategies}.items()}


def _declares(model: Model, name: str) -> bool:
    outline = model.outline
    kinds = outline.compartments, outline.parameters, outline.definitions, outline.flows
    return any(name in kind for kind in (*kinds, model.outputs))


def effort_among(reference: Scenario, others: Iterable[Scenario]) -> str:
    """Return how far the parameters in force are from a reference, as shares of their sliders.

    Only those count that an intervention changes, or in which one of `others` differs.
    """
    changed, model = set[str](), reference.model
    for scenario in (reference, *others):
        changed |= {n for n, x in scenario.parameters.items() if x != reference.parameters[n]}
        changed.update(*(scenario.entries_of(each.parameter) for each in scenario.interventions))
    terms = [
        f"abs({name} - {reference.parameters[name]!r}) / {share * (high - low):.12g}"
        for name, quantity in model.parameters.items()
        if name in changed
        for low, high in [quantity.slider]
        for share in [len(model.members(model.declared([name])[0], "parameter"))]
    ]
    return " + ".join(terms) or "0"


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
    values = values_in_groups(plain, name)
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
