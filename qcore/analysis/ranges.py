"""What is not known exactly: inputs, and a range with a distribution for each."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import stats

from qcore.analysis.samples import Z_95
from qcore.arrays import Floats
from qcore.errors import InputError, unknown
from qcore.evaluation import evaluate_at_start
from qcore.model import Quantity
from qcore.scenario import Scenario

DISTRIBUTIONS = ("uniform", "log-uniform", "triangular", "normal", "log-normal")
INITIAL, INTERVENTION = "initial.", "intervention."

_DEFAULT_SPREAD = 0.2
_MOST_DEFAULT_RANGES = 5


@dataclass(frozen=True)
class Range:
    """An input's distribution. A normal or log-normal one has 95 % between `low` and `high`.

    An input is a parameter's name, "initial.I", or "intervention.1" for the factor or value of the
    scenario's first intervention.
    """

    name: str
    low: float
    high: float
    distribution: str = "uniform"

    def check(self, scenario: Scenario) -> None:
        """Raise an error that names the input, if the range does not suit the scenario."""
        quantity = quantity_of(scenario, self.name)
        if self.distribution not in DISTRIBUTIONS:
            error = unknown("distribution", self.distribution, DISTRIBUTIONS)
            raise InputError(f"In the range of {self.name}: {error}")
        try:
            low, high = quantity.checked(self.low), quantity.checked(self.high)
        except InputError as error:
            raise InputError(f"In the range of {self.name}: {error}") from None
        if low >= high:
            fault = "is reversed" if low > high else "has no width"
            raise InputError(
                f"The range of {self.name} {fault}: it runs from {low:.12g} to {high:.12g}. "
                "The first number must be the smaller."
            )
        if self.logarithmic and low <= 0:
            raise InputError(
                f"The range of {self.name} is {self.distribution}, so it must start above 0."
            )

    @property
    def logarithmic(self) -> bool:
        """Whether the distribution is that of the input's logarithm."""
        return self.distribution.startswith("log-")

    def quantiles(self, shares: Floats, limits: tuple[float, float]) -> Floats:
        """Return the values below which `shares` of it lie. Tails are cut off at `limits`."""
        ends = np.array([self.low, self.high, *limits], dtype=float)
        with np.errstate(all="ignore"):
            low, high, least, most = np.log(ends.clip(0)) if self.logarithmic else ends
            if self.distribution.endswith("normal") and low < high:
                mean, deviation = (low + high) / 2, (high - low) / (2 * Z_95)
                cuts = (least - mean) / deviation, (most - mean) / deviation
                values = mean + deviation * stats.truncnorm.ppf(shares, *cuts)
            elif self.distribution == "triangular":
                values = low + (high - low) * stats.triang.ppf(shares, 0.5)
            else:
                values = low + (high - low) * shares
            return np.clip(np.exp(values) if self.logarithmic else values, *limits)  # type: ignore[no-any-return]


def inputs_of(scenario: Scenario) -> dict[str, float]:
    """Return every input that can be given a range, with its value today."""
    strengths = {
        f"{INTERVENTION}{number}": each.factor if each.value is None else each.value
        for number, each in enumerate(scenario.interventions, start=1)
    }
    return {
        **scenario.parameters,
        **{INITIAL + name: value for name, value in scenario.initial.items()},
        **{name: value for name, value in strengths.items() if value is not None},
    }


def quantity_of(scenario: Scenario, name: str) -> Quantity:
    """Return an input's description and limits, or raise an error that suggests a name."""
    model = scenario.model
    if isinstance(name, str) and name.startswith(INITIAL):
        size = model.compartment(name.removeprefix(INITIAL))
        label, symbol = size.label or size.name, size.symbol or size.name
        return replace(size, name=name, label=f"{label} at the start", symbol=f"Initial {symbol}")
    if isinstance(name, str) and name.startswith(INTERVENTION):
        if name not in inputs_of(scenario):
            raise InputError(f"The scenario has no intervention that '{name[:80]}' could mean.")
        number = int(name.removeprefix(INTERVENTION))
        each = scenario.interventions[number - 1]
        kind = "Factor on" if each.value is None else "Value of"
        label, symbol = f"{kind} {each.parameter} from t = {each.start:g}", f"Intervention {number}"
        limited = Quantity(name, 1.0) if each.value is None else model.parameter(each.parameter)
        return replace(limited, name=name, label=label, symbol=symbol)
    return model.parameter(name)


def with_inputs(scenario: Scenario, values: Mapping[str, float]) -> Scenario:
    """Return the scenario with some of its inputs changed. Initial formulas follow them."""
    sizes = {n.removeprefix(INITIAL): value for n, value in values.items() if n.startswith(INITIAL)}
    result = scenario.without_interventions().replace(
        {name: value for name, value in values.items() if name in scenario.parameters}, sizes
    )
    if formulas := scenario.model.initial_formulas:
        following = _following_formulas(scenario).difference(sizes)
        given = {name: value for name, value in result.initial.items() if name not in following}
        found = evaluate_at_start(formulas, {**result.parameters, **given})
        result = result.replace(initial={name: found[name] for name in following})
    for number, each in enumerate(scenario.interventions, start=1):
        kind = "factor" if each.value is None else "value"
        strength = {kind: values.get(f"{INTERVENTION}{number}", getattr(each, kind))}
        result = result.with_intervention(each.parameter, each.start, each.end, **strength)
    return result


@lru_cache(maxsize=8)
def _following_formulas(scenario: Scenario) -> frozenset[str]:
    """Return the compartments whose initial value is still that of their formula."""
    formulas, today = scenario.model.initial_formulas, {**scenario.parameters, **scenario.initial}

    def computed(name: str) -> float:
        others = {each: value for each, value in today.items() if each != name}
        return evaluate_at_start(formulas, others)[name]

    names = formulas.keys() & scenario.initial.keys()
    return frozenset(name for name in names if math.isclose(computed(name), today[name]))


def range_around(scenario: Scenario, name: str) -> Range:
    """Return a range to start from: a fifth either way, or a fifth of the slider from 0."""
    quantity, today = quantity_of(scenario, name), inputs_of(scenario)[name]
    reach = _DEFAULT_SPREAD * abs(today)
    if not reach:
        low, high = quantity.slider
        reach = 10 * low if quantity.logarithmic else _DEFAULT_SPREAD * (high - low)
    low, high = (float(f"{end:.4g}") for end in (today - reach, today + reach))
    return Range(name, max(low, quantity.limits[0]), min(high, quantity.limits[1]))


def default_ranges(scenario: Scenario) -> tuple[Range, ...]:
    """Return ranges around today's values of the lead parameters, other than zeros and periods."""
    model = scenario.model
    clock = {symbol.name for symbol in getattr(model.period, "free_symbols", ())}
    for candidates in (model.lead, model.parameters):
        names = [name for name in candidates if scenario.parameters[name] and name not in clock]
        ranges = [range_around(scenario, name) for name in names]
        if wide := [each for each in ranges if each.low < each.high < math.inf]:
            return tuple(wide[:_MOST_DEFAULT_RANGES])
    return ()
