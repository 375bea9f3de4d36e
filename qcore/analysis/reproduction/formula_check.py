"""Is a formula for R right? It is compared with the computed R at many values."""

import math
import random
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from graphlib import CycleError

from qcore.analysis.reproduction.number import ReproductionNumber, reproduction_number
from qcore.engine.system import LONG_RUN
from qcore.errors import InputError, QcoreError
from qcore.formulas.evaluation import evaluate, evaluate_at_start, in_order_of_use
from qcore.formulas.parser import NAME, RESERVED_NAMES, Expression
from qcore.model import Model, Quantity, Scenario
from qcore.model.formulas import formula_in
from qcore.results import Result

_AGREEMENT = 1e-6
_RANDOM_TRIALS, _SINGLE_TRIALS = 12, 60
_NAMED = re.compile(rf"\s*({NAME.pattern})\s*=(?!=)(.*)", re.DOTALL)


@dataclass(frozen=True)
class FormulaComparison(Result):
    """A formula beside the computed R: at the first values where they differ, or else as given."""

    agrees: bool
    trials: int  # the sets of values at which they were compared
    changes: Mapping[str, float]  # from the scenario's parameters
    formula: float
    computed: float
    scenario: Scenario

    _headline = "agrees", "trials", "changes", "formula", "computed"


def compare_formula(scenario: Scenario, text: str) -> FormulaComparison:
    """Compare an author's formula with R: as the scenario is, one change at a time, and at random.

    Args:
        scenario: Gives the model, and the values to start from.
        text: The formula. A compartment stands for its disease-free size, and abbreviations follow:
            "beta / k; k = a + b".

    Returns:
        Whether it `.agrees` to six digits in all the `.trials`. If not, `.changes` has the
        parameters at which the `.formula` first differs from the `.computed` R.

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> qcore.compare_formula(s, "beta / gamma").agrees
        True
        >>> qcore.compare_formula(s, "beta / 0.1").changes
        {'gamma': 0.15}
    """
    if not isinstance(text, str):
        raise InputError(f"The formula must be text in quotes, not {str(text)[:40]}.")
    model = scenario.model
    whole, steps = _parsed(model, text)

    def formula(each: Scenario, computed: ReproductionNumber) -> float:
        known = {"t": 0 if model.periodic else LONG_RUN, **each.parameters, **computed.disease_free}
        return evaluate(whole, evaluate_at_start(steps, known))

    reproduction_number(scenario)  # says why, if there is nothing to compare with
    quantities = list(model.parameters.values())[:_SINGLE_TRIALS]
    singly = [{x.name: _moved(x, scenario.parameters[x.name], 1.5)} for x in quantities]
    return compared_at(scenario, formula, [{}, *singly, *random_changes(scenario)])


def _parsed(model: Model, text: str) -> tuple[Expression, dict[str, Expression]]:
    """Return an author's formula, and the model's definitions followed by the author's own."""
    first, *rest = [part for part in re.split(r"[;\n]|\bwhere\b", text) if part.strip()] or [""]
    own: dict[str, str] = {}
    for part in rest:
        if not (named := _NAMED.fullmatch(part)):
            raise InputError(f"'{part.strip()[:40]}' must define a name, as in k = gamma + mu.")
        declared = (model.outline.parameters, model.outline.compartments, model.outline.definitions)
        if named[1] in RESERVED_NAMES or any(named[1] in kind for kind in (*declared, own)):
            raise InputError(f"'{named[1]}' already has a meaning. Choose another name.")
        own[named[1]] = named[2]
    named = _NAMED.fullmatch(first)
    whole = formula_in(model, named[2] if named else first, own)
    try:
        steps = in_order_of_use({name: formula_in(model, each, own) for name, each in own.items()})
    except CycleError as error:
        raise InputError(f"'{error.args[1][0]}' is defined through itself.") from None
    return whole, {**model.definitions, **steps}


def compared_at(
    scenario: Scenario,
    formula: Callable[[Scenario, ReproductionNumber], float],
    trials: Collection[Mapping[str, float]],
) -> FormulaComparison:
    """Return the first of some changes to the parameters at which a formula is not R."""
    pairs = []
    for changes in trials:
        try:
            changed = scenario.without_interventions().replace(changes)
            computed = reproduction_number(changed)
        except QcoreError:
            continue  # there is no R there
        pairs.append((formula(changed, computed), computed.value))
        if not agree(*pairs[-1]):
            return FormulaComparison(False, len(pairs), changes, *pairs[-1], scenario)
    return FormulaComparison(
        True, len(pairs), {}, *next(iter(pairs), (math.nan, math.nan)), scenario
    )


def random_changes(scenario: Scenario, held: Collection[str] = ()) -> list[dict[str, float]]:
    """Return seeded values for the parameters, within a factor of 3 of the current ones."""
    rng, model = random.Random(0), scenario.model
    free = {name: value for name, value in scenario.parameters.items() if name not in held}
    return [
        {k: _moved(model.parameters[k], x, 3 ** rng.uniform(-1, 1)) for k, x in free.items()}
        for _ in range(_RANDOM_TRIALS)
    ]


def _moved(quantity: Quantity, value: float, factor: float) -> float:
    """Return another valid value, of three digits. A 0 hides terms, so it moves too."""
    low, high = quantity.limits
    base = value or 0.2 * (quantity.slider[1] or quantity.slider[0])
    near = (float(f"{each:.3g}") for each in (base * factor, base / factor))
    return next((each for each in near if low <= each <= high), value)


def agree(formula: float, computed: float) -> bool:
    """Whether a formula gives the computed R."""
    return math.isclose(formula, computed, rel_tol=_AGREEMENT, abs_tol=1e-300)
