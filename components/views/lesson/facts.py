"""The numbers in a lesson's text. Each is written in braces, and computed for its step."""

import math
import re
from collections.abc import Callable, Mapping, Sequence

from components.state.link import Settings
from components.ui.labels import compartment_labels, group_curves
from components.ui.text import rounded
from qcore.analysis.bifurcation.diagram import bifurcation_diagram
from qcore.analysis.equilibria.find import equilibria
from qcore.analysis.groups import total_of
from qcore.analysis.long_run.final_state import final_state
from qcore.analysis.long_run.outlook import outlook
from qcore.analysis.policy.critical import critical_value
from qcore.analysis.reproduction.number import reproduction_number
from qcore.analysis.reproduction.sensitivity import sensitivity_indices
from qcore.analysis.runs.sampling import peak
from qcore.analysis.runs.simulation import simulate
from qcore.errors import InputError, ModelError, NotApplicableError, suggestion
from qcore.formulas.evaluation import evaluate
from qcore.formulas.parser import NAME, Expression, parse_expression
from qcore.model import Model

MAX_FACTS = 20  # in one text

_MARK = re.compile(r"\{\{|\}\}|\{([^{}]*)\}")
# Neither the e of 1e3 nor a function is the name of a number.
_NAME = re.compile(rf"(?<![\w.])(?>{NAME.pattern}(?:\.\w+)*(?:\[[^\[\]]*\])?)(?!\s*\()")
_Compute = Callable[[Settings, str], float | None]


def _parts(model: Model, name: str) -> Sequence[str]:
    return (
        model.infected if name == "infected" and name not in model.outline.compartments else [name]
    )


def _end(settings: Settings, name: str) -> float:
    run = simulate(settings.scenario, [settings.days])
    return float(sum(run[part][0] for part in _parts(run.scenario.model, name)))


def _total(settings: Settings, name: str) -> float:
    return float(simulate(settings.scenario, [settings.days]).total(name)[0])


def _peak(settings: Settings, name: str) -> tuple[float, float]:
    return peak(settings.scenario, settings.days, _parts(settings.scenario.model, name))


def _endemic(settings: Settings, name: str) -> float | None:
    found = [each.state for each in equilibria(settings.scenario) if each.endemic]
    return sum(found[-1][each] for each in _parts(settings.scenario.model, name)) if found else None


def _fold(settings: Settings, name: str) -> float | None:
    scenario = settings.scenario
    diagram = bifurcation_diagram(scenario, name, *scenario.model.parameters[name].slider)
    folds = [point.value for point in diagram.points if point.kind == "fold"]
    return min(folds, key=lambda value: abs(value - scenario.parameters[name]), default=None)


_PLAIN: Mapping[str, Callable[[Settings], float | None]] = {
    "R": lambda s: reproduction_number(s.scenario).value,
    "R.mean": lambda s: reproduction_number(s.scenario).time_averaged,
    "R.fold": lambda s: outlook(s.scenario).fold_reproduction,
    "R.final": lambda s: final_state(s.scenario).reproduction,
    "days": lambda s: s.days,
}
_OF_PARAMETERS: Mapping[str, _Compute] = {
    "p": lambda s, name: s.scenario.parameters[name],
    "critical": lambda s, name: critical_value(s.scenario, name),
    "fold": _fold,
    "sensitivity": lambda s, name: sensitivity_indices(s.scenario)[name],
}
_OF_COMPARTMENTS: Mapping[str, _Compute] = {
    "initial": lambda s, name: total_of(s.scenario, name),
    "final": lambda s, name: final_state(s.scenario)[name],
}
_OF_CURVES: Mapping[str, _Compute] = {
    "end": _end,
    "peak": lambda s, name: _peak(s, name)[1],
    "peak_day": lambda s, name: _peak(s, name)[0],
}


def check(text: str, model: Model) -> None:
    """Raise if `text` asks for a number that no scenario of the model has."""
    formulas = [_split(found[1])[0] for found in _MARK.finditer(text) if found[1] is not None]
    if sum(len(_NAME.findall(each)) or 1 for each in formulas) > MAX_FACTS:
        raise InputError(f"a text may hold at most {MAX_FACTS} numbers in braces.")
    for formula in formulas:
        _parsed(formula, model)


def value_of(formula: str, settings: Settings) -> float:
    """Return one number: a name such as peak.I, or a formula of such names."""
    expression, names = _parsed(formula, settings.scenario.model)
    values = {}
    for symbol, name in names.items():
        if (value := _method(name, settings.scenario.model)(settings)) is None:
            raise NotApplicableError(f"{{{name}}} does not exist with this step's settings.")
        values[symbol] = value
    result = evaluate(expression, values)
    if not (math.isfinite(result) or expression.is_Symbol):
        raise NotApplicableError(f"{{{formula[:80]}}} has no value with this step's settings.")
    return result


def filled(text: str, settings: Settings) -> str:
    """Return `text` with its numbers in place. A doubled brace stands for itself."""

    def replacement(found: re.Match[str]) -> str:
        if found[1] is None:
            return found[0][0]
        formula, digits = _split(found[1])
        return written(value_of(formula, settings), digits)

    return _MARK.sub(replacement, text)


def written(value: float, digits: int = 4) -> str:
    """Return a number as it stands in a sentence."""
    return rounded(value, digits).replace("-", "−")


def _split(inside: str) -> tuple[str, int]:
    """Return the formula between braces, and its significant digits: 2 for {peak.I:2}."""
    formula, colon, digits = inside.partition(":")
    if colon and not re.fullmatch(r"[1-9]", digits.strip()):
        raise InputError("after a colon in braces comes a number of digits from 1 to 9: {R:2}.")
    return formula.strip(), int(digits or 4)


def _parsed(formula: str, model: Model) -> tuple[Expression, dict[str, str]]:
    """Return a formula in plain symbols, and the name that each stands for."""
    symbols: dict[str, str] = {}

    def symbol_for(found: re.Match[str]) -> str:
        _method(found[0], model)
        return symbols.setdefault(found[0], f"x{len(symbols)}")

    plain = _NAME.sub(symbol_for, formula)
    names = {symbol: name for name, symbol in symbols.items()}
    try:
        return parse_expression(plain, names), names
    except ModelError as error:
        cause = re.sub(r"\bx\d+\b", lambda found: names.get(found[0], found[0]), str(error))
        raise InputError(f"in {{{formula[:80]}}}, {cause} Write {{{{ for a brace.") from None


def _method(name: str, model: Model) -> Callable[[Settings], float | None]:
    if name in _PLAIN:
        return _PLAIN[name]
    stocks = [*compartment_labels(model), *model.compartments]
    sizes = [*stocks, "infected"]
    moves = [*model.outline.flows, *model.flows, *model.outputs, *group_curves(model)]
    methods = {
        f"{kind}.{subject}": (compute, subject)
        for kinds, subjects in (
            (_OF_PARAMETERS, [*model.parameters]),
            (_OF_COMPARTMENTS, stocks),
            (_OF_CURVES, [*sizes, *moves]),
            ({"endemic": _endemic}, sizes),
            ({"total": _total}, [*stocks, *moves]),
        )
        for kind, compute in kinds.items()
        for subject in subjects
    }
    key = f"p.{name}" if name in model.parameters else name
    if key not in methods:
        hint = suggestion(name, [*_PLAIN, *model.parameters, *methods])
        raise InputError(f"there is no number {{{name[:80]}}}. {hint} Write {{{{ for a brace.")
    compute, subject = methods[key]
    return lambda settings: compute(settings, subject)
