"""Find what a model file declares to no effect, which is usually a forgotten flow or term."""

from qcore.model import Model
from qcore.model.formulas import formula_of


def unused(model: Model) -> list[str]:
    """Return a note for the idle compartments, parameters and definitions, if there are any."""
    events = model.events.values()
    formulas = [
        *(flow.rate for flow in model.flows.values()),
        *(each for event in events for each in event.formulas),
        *(formula for name in model.outputs if (formula := formula_of(model, name)) is not None),
        *model.initial_formulas.values(),
        *([model.period] if model.period is not None else []),
    ]
    used = {symbol.name for formula in formulas for symbol in formula.free_symbols}
    used |= set(model.initial_formulas)
    for name, formula in reversed([*model.definitions.items()]):
        if name in used:
            used |= {symbol.name for symbol in formula.free_symbols}
    changed = {name for event in events for name in event.changes}
    changed |= {name for flow in model.flows.values() for name in (*flow.sources, *flow.targets)}
    layout = model.layout
    idle = (
        ("No flow enters or leaves the compartment", layout.compartments, changed),
        ("Nothing depends on the parameter", layout.parameters, used),
        ("Nothing depends on the definition", layout.definitions, used),
    )
    return [
        f"{words}{'s' * (len(names) > 1)} {', '.join(names)}."
        for words, places, active in idle
        if (names := [name for name, each in places.wholes.items() if active.isdisjoint(each)])
    ]
