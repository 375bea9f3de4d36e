"""The calls of the Paper view."""

from collections.abc import Iterator

from components.downloads.script.calls import has_no_numbers, reproduces
from components.downloads.script.code import SCENARIO, call, result
from components.state.context import Context
from components.views.paper import VIEW

_PANELS = {each.key.removeprefix("paper-"): each for each in VIEW.panels}

has_no_numbers(*(_PANELS[key] for key in ("about", "equations", "misprints")))


@reproduces(_PANELS["applies"], _PANELS["checks"])
def _claims(context: Context) -> Iterator[str]:
    yield "# The paper's theorems and printed numbers have no public function. Its presets do."
    yield "for preset in model.presets:"
    yield "    print(preset, qcore.reproduction_number(model.scenario(preset)).value)"


@reproduces(_PANELS["reproduction"], _PANELS["infections"])
def _reproduction(context: Context) -> Iterator[str]:
    yield from result("R", "reproduction_number", SCENARIO)


@reproduces(_PANELS["matrices"])
def _matrices(context: Context) -> Iterator[str]:
    yield call("matrices = qcore.next_generation_matrix", SCENARIO)
    yield "print(matrices.latex)"
    yield 'print(matrices, "F", matrices.F, "V", matrices.V, "K", matrices.K, sep="\\n")'
