"""A Python script that gives the page's numbers through `qcore`.

Whatever came from the user is written with `repr`, so it stays a string.
"""

import math
import textwrap
from collections.abc import Iterator

from components.panels.panel import Download
from components.state.context import Context, File
from components.ui.interventions import Dates
from components.ui.text import exact
from qcore.analysis.equilibria.support import is_closed
from qcore.model import Intervention, Model
from qcore.model.inputs import changes_from
from qcore.version import __version__

# Python looks for qcore beside the script, and the run script installs it nowhere else.
_HEADING = r'''r"""Made with Quarantine Lab {version}.

To run it, save it in Quarantine Lab's folder, beside README.md, and type there:

    .venv/bin/python {name}
    .venv\Scripts\python {name}    (on Windows)

`python3 scripts/run.py` makes that .venv. If you installed Quarantine Lab with pip instead,
`python {name}` works in any folder.
"""

{imports}try:
    import numpy as np

    import qcore
except ModuleNotFoundError as error:
    raise SystemExit(f"{{error}}.\n\n{{__doc__}}") from None
'''
_RESULTS = """
times = np.linspace(0, {days!r}, 11)
run = qcore.simulate(scenario, times)
print("t", *scenario.initial, sep=",")
for k, t in enumerate(times):
    print(t, *(run[name][k] for name in scenario.initial), sep=",")

try:
    print("R =", qcore.reproduction_number(scenario).value)
{long_run}
except qcore.QcoreError as error:
    print(error)
"""
_EQUILIBRIA = """\
    for each in qcore.equilibria(scenario):
        print("stable" if each.stable else "unstable", dict(each.state))"""
_ORBIT = """\
    if orbit := qcore.periodic_orbit(scenario):
        for name in scenario.initial:
            print(name, "ranges from", orbit[name].min(), "to", orbit[name].max())"""
_FINAL_STATE = """\
    print("In the end:", dict(qcore.final_state(scenario).state))"""


def _script(context: Context) -> File:
    model, scenario, preset = context.model, context.scenario, context.settings.preset
    name = f"run_{(model.id or 'model').replace('-', '_')}.py"
    imports = "" if model.built_in else "import tempfile\nfrom pathlib import Path\n\n"
    lines = [_HEADING.format(version=__version__, name=name, imports=imports), *_loading(model)]
    chosen = [repr(preset.name)] if preset.name else []
    if preset.interventions:  # the page's may differ from the file's, and are all listed below
        lines.append(f"scenario = model.scenario({''.join(chosen)}).without_interventions()")
        lines.append("scenario = scenario.replace(")
    else:
        lines += ["scenario = model.scenario(", *(f"    {each}," for each in chosen)]
    parameters, initial = changes_from(scenario, preset)
    lines += [f"    parameters={parameters!r},", f"    initial={initial!r},", ")"]
    if scenario.start_date:
        lines.append(f"scenario = scenario.with_start_date({scenario.start_date.isoformat()!r})")
    for place, each in enumerate(scenario.interventions):
        lines.append(f"scenario = scenario.{_call(each, context.settings.dates_of(place))}")
    long_run = _ORBIT if model.periodic else _FINAL_STATE if is_closed(model) else _EQUILIBRIA
    lines.append(_RESULTS.format(days=float(context.days), long_run=long_run))
    return File(name, "\n".join(lines).encode())


def _call(each: Intervention, dates: Dates) -> str:
    """Return the call of the method that adds an intervention."""
    start = each.start_when or dates.get(exact(each.start)) or each.start
    end = each.end_when or dates.get(exact(each.end)) or each.end
    given = {"end": end, "factor": each.factor, "value": each.value, "duration": each.duration}
    named = [f"{name}={x!r}" for name, x in given.items() if x not in (None, math.inf)]
    if not each.steps:
        return f"with_intervention({', '.join([repr(each.parameter), f'start={start!r}', *named])})"
    times, values = (
        textwrap.fill(f"{name}={list(column)!r}", 96, subsequent_indent=" " * 8)
        for name, column in zip(("times", "values"), zip(*each.steps, strict=True), strict=True)
    )
    arguments = "".join(f"    {x},\n" for x in (repr(each.parameter), times, values, *named))
    return f"with_schedule(\n{arguments})"


def _loading(model: Model) -> Iterator[str]:
    if model.built_in:
        yield f"model = qcore.load_model({model.id!r})"
        return
    yield "MODEL = ("
    yield from (f"    {line!r}" for line in model.text.splitlines(keepends=True))
    yield ")\nwith tempfile.TemporaryDirectory() as folder:"
    yield '    path = Path(folder, "model.toml")\n    path.write_text(MODEL, encoding="utf-8")'
    yield "    model = qcore.load_model(path)"


DOWNLOADS = (Download("script", "Python script", _script),)
