"""A Python script that gives the page's numbers through `qcore`.

Whatever came from the user is written with `repr`, so it stays a string.
"""

import math
from collections.abc import Iterator, Mapping

from components.panel import Context, Download, File
from qcore.model import Model
from qcore.version import __version__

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
    print("S in the end =", qcore.final_state(scenario)["S"])"""


def _script(context: Context) -> File:
    model, scenario, preset = context.model, context.scenario, context.settings.preset
    lines = [f'"""Made with Quarantine Lab {__version__}."""', "", *_loading(model)]
    lines += ["scenario = model.scenario(", *([f"    {preset.name!r},"] if preset.name else [])]
    lines += _changes("parameters", scenario.parameters, preset.parameters)
    lines += _changes("initial", scenario.initial, preset.initial)
    lines.append(")")
    for each in scenario.interventions:
        end = f", end={each.end!r}" if math.isfinite(each.end) else ""
        change = f"factor={each.factor!r}" if each.value is None else f"value={each.value!r}"
        arguments = f"{each.parameter!r}, start={each.start!r}{end}, {change}"
        lines.append(f"scenario = scenario.with_intervention({arguments})")
    steady = _EQUILIBRIA if model.period is None else _ORBIT
    long_run = _FINAL_STATE if model.id == "sars" else steady
    lines.append(_RESULTS.format(days=float(context.days), long_run=long_run))
    name = (model.id or "model").replace("-", "_")
    return File(f"run_{name}.py", "\n".join(lines).encode())


def _loading(model: Model) -> Iterator[str]:
    if model.id:
        yield f"import numpy as np\n\nimport qcore\n\nmodel = qcore.load_model({model.id!r})"
        return
    yield "import tempfile\nfrom pathlib import Path\n\nimport numpy as np\n\nimport qcore\n"
    yield "MODEL = ("
    yield from (f"    {line!r}" for line in model.text.splitlines(keepends=True))
    yield ")\nwith tempfile.TemporaryDirectory() as folder:"
    yield '    path = Path(folder, "model.toml")\n    path.write_text(MODEL, encoding="utf-8")'
    yield "    model = qcore.load_model(path)"


def _changes(keyword: str, values: Mapping[str, float], preset: Mapping[str, float]) -> list[str]:
    changed = {name: value for name, value in values.items() if value != preset[name]}
    return [f"    {keyword}={changed!r},"]


DOWNLOADS = (Download("script", "Python script", _script),)
