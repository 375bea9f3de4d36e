"""A scenario that is exported, as a model file, as SBML or as a script, opens as the same one."""

import math
import os
import random
import subprocess
import sys

import numpy as np
import pytest

import qcore
from components.downloads import model as model_files
from components.downloads import script
from components.state import link
from components.state.context import Context
from qcore.io.model_file.reader import parse_model
from qcore.io.model_file.writing import with_values
from qcore.io.sbml import to_sbml
from tests.helpers.files import ROOT
from tests.helpers.sbml_tools import imported, libsbml, roadrunner_solution

SARS = {"initial.S": "47000000", "beta": "2.58298", "do.1": "beta:times:0.17384:19:"}
SIR = """
infected = ["I"]
compartments = { S = "N * (1 - immune) - I", I = 10, R = "N * immune" }
parameters = { beta = 0.3, gamma = 0.1, N = 1000, immune = 0.1, trend = -0.01 }
[flows]
infection = "S -> I: beta * exp(trend) * S * I / N"
recovery = "I -> R: gamma * I"
"""
OWN = f"""{SIR}
[interventions]
lockdown = {{ parameter = "beta", factor = 0.5, start = 10, end = 40 }}
[interventions.treatment]
parameter = "gamma"
value = 0.2
"""


def exported(key, model, query):
    (download,) = [x for x in (*model_files.DOWNLOADS, *script.DOWNLOADS) if x.key == key]
    return download.make(Context(link.read(model, query), query))


def described(scenario):
    return (*map(dict, (scenario.parameters, scenario.initial)), scenario.interventions)


@pytest.mark.parametrize("key", ["toml", "sbml"])
def test_a_link_with_an_intervention_is_the_same_scenario_once_exported(key, tmp_path):
    model = qcore.load_model("sars")
    file, before = exported(key, model, SARS), link.read(model, SARS)
    (tmp_path / file.name).write_bytes(file.content)
    again = qcore.load_model(tmp_path / file.name)
    for scenario in (again.scenario(), link.read(again, {}).scenario):
        assert described(scenario) == described(before.scenario)
        assert qcore.reproduction_number(scenario).value == pytest.approx(4.63, abs=0.005)
    assert again.days == before.days


def random_scenario(rng, text):
    scenario = parse_model(text).scenario(
        parameters={"N": rng.choice([1000, 2500]), "trend": rng.choice([-0.2, 0.1])},
        initial=rng.choice([{}, {"I": 3}, {"S": 800}]),
    )
    scenario = rng.choice([scenario, scenario.without_interventions()])
    for _ in range(rng.randint(0, 5)):
        name, start = rng.choice(["beta", "beta", "gamma", "N", "trend"]), rng.choice([0, 10, 17.5])
        value = {"N": 1500, "trend": -0.5}.get(name, 0.25)
        amount = rng.choice([{"factor": rng.randint(5, 15) / 10}, {"value": value}])
        end = start + rng.choice([7.5, 30, math.inf])
        scenario = scenario.with_intervention(name, start, end, **amount)
    return scenario


@pytest.mark.parametrize("seed", range(12))
def test_overlapping_interventions_initial_formulas_and_the_time_span_survive(seed):
    rng = random.Random(seed)
    scenario, times = random_scenario(rng, rng.choice([SIR, OWN])), np.linspace(0, 77, 14)
    xml, run = to_sbml(scenario, 77), qcore.simulate(scenario, times).states
    np.testing.assert_allclose(roadrunner_solution(xml, "SIR", times), run, rtol=1e-6)
    for model in (parse_model(with_values(scenario, 77)), imported(xml)):
        again = model.scenario()
        assert described(again) == described(scenario)
        assert (again.following, model.days) == (scenario.following, 77)
        np.testing.assert_allclose(qcore.simulate(again, times).states, run, rtol=1e-9)


def test_as_many_interventions_as_a_scenario_holds_survive_sbml():
    scenario = parse_model(SIR).scenario()
    for day in range(100):
        scenario = scenario.with_intervention("beta", day, day + 0.5, factor=0.5)
    assert imported(to_sbml(scenario)).interventions == scenario.interventions


@pytest.mark.parametrize(
    "edit",
    [
        lambda m: m.getParameter("beta").setValue(0.6),
        lambda m: m.removeEvent(1),
        lambda m: m.getEvent(1).getEventAssignment(0).setMath(libsbml.parseL3Formula("0.01")),
        lambda m: m.getEvent(1).getTrigger().setMath(libsbml.parseL3Formula("time > 3")),
    ],
)
def test_sbml_that_another_program_has_changed_is_read_by_its_mathematics(edit):
    document = libsbml.readSBMLFromString(to_sbml(parse_model(OWN).scenario()))
    edit(document.getModel())
    xml, times = libsbml.writeSBMLToString(document), np.linspace(0, 77, 14)
    run = qcore.simulate(imported(xml).scenario(), times)
    np.testing.assert_allclose(run.states, roadrunner_solution(xml, "SIR", times), rtol=1e-6)


@pytest.mark.parametrize(
    ("query", "beta", "gamma"),
    [
        ({}, 0.15, 0.2),
        ({"do.1": "none"}, 0.3, 0.2),
        ({"do.1": "none", "do.2": "none"}, 0.3, 0.1),
        ({"do.2": "gamma:times:4:0:"}, 0.15, 0.4),
        ({"do.3": "beta:times:0.1:15:"}, 0.015, 0.2),
    ],
)
def test_a_link_can_remove_change_or_add_to_a_file_s_interventions(query, beta, gamma):
    model = parse_model(OWN)
    found = link.read(model, query)
    values = found.scenario.parameters_at(20)
    assert (values["beta"], values["gamma"]) == pytest.approx((beta, gamma))
    assert not found.problems
    again = link.read(model, link.write(found.scenario, found.preset, found.days))
    assert again.scenario == found.scenario
    assert list(link.addition(link.whole(model, query), "")) == [f"do.{3 + ('do.3' in query)}"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"beta", f', '"bta", f', "Line 10, intervention 'lockdown'.*'bta'"),
        ("factor = 0.5", "factor = 0.5, value = 1", "either a value or a factor"),
        ("end = 40", "end = 4", "end after it starts"),
        ("end = 40", "until = 40", "'until' is not a known key"),
        ("value = 0.2", "value = -1", "'treatment'.*at least 0"),
        ("0.2\n", "0.2\n[presets.a]\n[presets.b]\nparameters = { beta = 1e100 }", "preset 'b'"),
    ],
)
def test_a_bad_intervention_in_a_file_names_its_place_and_cause(old, new, message):
    with pytest.raises(qcore.QcoreError, match=message):
        parse_model(OWN.replace(old, new).replace("0.5, start", "2, start"))


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="makes symbolic links")
def test_the_script_runs_as_it_says_and_says_so_again_where_it_cannot(tmp_path):
    query = {"do.1": "none", "do.2": "gamma:to:0.5:0:", "beta": "0", "days": "10"}
    file = exported("script", parse_model(OWN), query)
    home, elsewhere = tmp_path / "lab", tmp_path / "downloads"
    for folder in (home, elsewhere):
        folder.mkdir()
        (folder / file.name).write_bytes(file.content)
    # A link to the package would do too, but its kernels would be compiled anew for that path.
    forward = f"import sys\nsys.path[0] = {str(ROOT)!r}\ndel sys.modules['qcore']\nimport qcore"
    (home / "qcore.py").write_text(forward)
    (home / ".venv").symlink_to(sys.prefix)
    command = next(x for x in file.content.decode().splitlines() if ".venv/bin" in x).split()
    options = {"env": {**os.environ, "PYTHONPATH": ""}, "capture_output": True, "text": True}
    printed = subprocess.run(command, cwd=home, check=True, **options).stdout
    (last,) = [line for line in printed.splitlines() if line.startswith("10.0,")]
    assert float(last.split(",")[2]) == pytest.approx(10 * math.exp(-5))

    lost = subprocess.run([sys.executable, "-S", file.name], cwd=elsewhere, check=False, **options)
    assert " ".join(command) in lost.stderr
    assert "Traceback" not in lost.stderr
