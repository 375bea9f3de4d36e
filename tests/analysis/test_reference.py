import numpy as np
import pytest

from qcore import bifurcation_diagram, equilibria, load_model, reproduction_number, simulate
from qcore.analysis.long_run.outlook import outlook
from tests.helpers.files import REFERENCE

PRESETS = [
    pytest.param(load_model(model).scenario(name), entry, id=f"{model}/{name}")
    for model, presets in REFERENCE["presets"].items()
    for name, entry in presets.items()
]
BACKWARD = REFERENCE["special"]["mass-quarantine/backward"]
OSCILLATING = REFERENCE["special"]["mass-quarantine/oscillating"]
QUARANTINE = load_model("mass-quarantine")


@pytest.mark.parametrize(("scenario", "entry"), PRESETS)
def test_a_preset_has_the_reference_values(scenario, entry):
    assert dict(scenario.parameters).items() >= entry["parameters"].items()
    assert {name: size for name, size in scenario.initial.items() if size} == entry["initial"]


@pytest.mark.parametrize(("scenario", "entry"), PRESETS)
def test_a_preset_runs_through_the_reference_states(scenario, entry):
    run = simulate(scenario, [state["t"] for state in entry["states"]])
    for name in scenario.initial:
        expected = [state[name] for state in entry["states"]]
        assert run[name] == pytest.approx(expected, rel=1e-6, abs=1e-30)


@pytest.mark.parametrize(("scenario", "entry"), PRESETS)
def test_a_preset_has_the_reference_reproduction_number(scenario, entry):
    expected = entry["reproduction_number"]
    assert reproduction_number(scenario).value == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("scenario", "entry"), [each for each in PRESETS if "endemic_equilibria" in each.values[1]]
)
def test_a_preset_has_the_reference_equilibria(scenario, entry):
    disease_free, *endemic = found = equilibria(scenario)
    assert (disease_free.endemic, found.notes) == (False, ())
    assert disease_free.stable == (entry["reproduction_number"] < 1)
    for equilibrium, expected in zip(endemic, entry["endemic_equilibria"], strict=True):
        leading = equilibrium.eigenvalues[0]
        assert dict(equilibrium.state) == pytest.approx(expected["state"], rel=1e-7)
        assert (equilibrium.endemic, equilibrium.stable) == (True, expected["stable"])
        assert [leading.real, leading.imag] == pytest.approx(expected["leading_eigenvalue"], 1e-7)


def test_the_backward_preset_has_its_fold_and_threshold():
    diagram = bifurcation_diagram(QUARANTINE.scenario("backward"), "beta", 0, 3)
    fold, threshold = diagram.points
    assert (fold.kind, threshold.kind, diagram.notes) == ("fold", "transcritical", ())
    assert fold.value == pytest.approx(BACKWARD["fold_beta"], rel=1e-8)
    assert fold.reproduction == pytest.approx(BACKWARD["reproduction_number_at_fold"], rel=1e-8)
    assert threshold.value == pytest.approx(BACKWARD["transcritical_beta"], rel=1e-8)
    assert diagram.bistable == ((fold.value, threshold.value),)
    assert sorted((each.endemic, each.stable) for each in diagram.branches) == [
        (False, False),
        (False, True),
        (True, False),
        (True, True),
    ]


def test_the_oscillating_preset_has_its_hopf_point():
    diagram = bifurcation_diagram(QUARANTINE.scenario("oscillating"), "eta_h", 0, 1)
    (hopf,) = diagram.points
    assert hopf.kind == "hopf"
    assert hopf.value == pytest.approx(OSCILLATING["hopf_eta_h"], rel=1e-8)
    spans = [(b.values.min(), b.values.max(), b.stable) for b in diagram.branches if b.endemic]
    assert spans == [(0, hopf.value, False), (hopf.value, 1, True)]


def test_the_wave_after_deep_troughs_comes_on_time():
    troughs = OSCILLATING["deep_troughs"]
    initial = dict.fromkeys(QUARANTINE.compartments, 0) | troughs["initial_replacing_the_preset"]
    scenario = QUARANTINE.scenario("oscillating", troughs["parameters"], initial)
    assert simulate(scenario, troughs["t"])["I"] == pytest.approx(troughs["I"], rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("preset", "fate", "count", "oscillates"),
    [
        ("sars-like", "persists", 1, False),
        ("backward", "depends on the start", 2, False),
        ("perfect-quarantine", "dies out", 0, False),
        ("oscillating", "persists", 1, True),
    ],
)
def test_the_outlook_does_not_go_by_R_alone(preset, fate, count, oscillates):
    found = outlook(QUARANTINE.scenario(preset))
    assert (found.fate, found.endemic_count, found.oscillates) == (fate, count, oscillates)
    at_fold = pytest.approx(BACKWARD["reproduction_number_at_fold"], rel=1e-8)
    assert found.fold_reproduction == (at_fold if preset == "backward" else None)


def test_on_the_backward_preset_30000_cases_die_out_and_60000_persist():
    few, many = (
        simulate(QUARANTINE.scenario("backward", initial={"I": cases}), [3000])["I"][0]
        for cases in (30_000, 60_000)
    )
    assert few < 1e-6
    assert many > 1e5


def test_a_fading_outbreak_stays_positive_or_zero_for_ten_years():
    run = simulate(load_model("siqs").scenario("fig-5-1"), np.linspace(0, 3650, 1001))
    assert (run.states >= 0).all()
