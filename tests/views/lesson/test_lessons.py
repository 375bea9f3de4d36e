"""What each built-in lesson says happens does happen."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from components.state import link
from components.views.lesson import facts
from components.views.lesson.lesson import OURS, lessons_for
from qcore import equilibria, load_model, periodic_orbit, simulate
from qcore.io.library import BUILT_IN
from qcore.papers.paper import papers
from tests.helpers.files import REFERENCE


def steps_of(model_id):
    model = load_model(model_id)
    steps = lessons_for(model).lessons[OURS].steps
    return {step.source.path[-1]: (step, link.read(model, step.query)) for step in steps}


def number(model_id, step, name):
    return facts.value_of(name, steps_of(model_id)[step][1])


def scenario(model_id, step):
    return steps_of(model_id)[step][1].scenario


@pytest.mark.parametrize("model_id", BUILT_IN)
def test_a_lesson_has_five_to_eight_steps_whose_numbers_all_exist(model_id):
    steps = steps_of(model_id)
    assert 5 <= len(steps) <= 8
    for step, settings in steps.values():
        assert step.answer
        assert "{" not in facts.filled(step.question + step.explanation, settings)


@pytest.mark.parametrize("model_id", BUILT_IN)
def test_a_number_that_is_typed_out_is_the_threshold_or_one_of_the_steps_settings(model_id):
    for step, _ in steps_of(model_id).values():
        text = " ".join((step.title, step.question, *step.choices, step.explanation))
        typed = re.findall(r"(?<![\w.])\d+(?:\.\d+)?", re.sub(r"\{.*?\}", "", text))
        assert set(typed) <= {"1", *":".join(step.query.values()).split(":")}


# From reference.json, or from the papers' formulas.
@pytest.mark.parametrize(
    ("model_id", "step", "name", "expected"),
    [
        ("mass-quarantine", "below-one", "R", 0.889424768),
        ("mass-quarantine", "larger-start", "end.I", 938084.205),
        ("mass-quarantine", "fold", "fold.beta", 1.24003165),
        ("mass-quarantine", "below-the-fold", "R.fold", 0.648773448),
        ("mass-quarantine", "raise-and-lower", "critical.beta", 1.91134772),
        ("mass-quarantine", "perfect", "critical.beta", 1.7 / 0.592947415),
        ("siqs", "small-start", "endemic.I", 32),
        ("siqs", "endemic", "endemic.infected", 96),
        ("siqs", "longer", "R", 6 / (5.1 * 0.8)),
        ("siqs", "faster", "critical.phi", 6 / 5.1 - 0.4),
        ("siqs", "precaution", "critical.alpha", (6 / 0.8 - 0.1) / 10),
        ("siqs", "larger", "R", 18 / (15.1 * 0.8)),
        ("siqr", "transmission", "R", 4.08805031 / 2),
        ("siqr", "quarantine", "R", 4.08805031 * 0.53 / 0.73),
        ("siqr", "quarantine", "sensitivity.delta", -0.4 / 0.73),
        ("siqr", "crowding", "R", 4.08805031),
        ("siqr", "precaution", "critical.alpha_1", 0.65 / 0.53 - 0.25),
        ("seasonal", "average", "R", 8.53040099 * 0.1165),
        ("seasonal", "average", "R.mean", 8.65861235 * 0.1165),
        ("seasonal", "average", "critical.beta_0", 0.117227783),
        ("seasonal", "year", "R", 0.67555356),
        ("sars", "quarantine", "final.S", 14.5763907),
        ("sars", "harm", "critical.q_1", (0.5 - 0.25 / 0.7) / (5 - 1)),
        ("sars", "no-response", "critical.q_1", 0.157 * (0.429 / 0.315 - 1)),
    ],
)
def test_a_stated_number_is_right(model_id, step, name, expected):
    assert number(model_id, step, name) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("model_id", "fading", "persisting"),
    [
        (
            "mass-quarantine",
            "below-one large-start below-the-fold perfect",
            "larger-start fold raise-and-lower",
        ),
        ("siqs", "faster precaution", "endemic small-start longer larger"),
        ("siqr", "precaution", "endemic transmission quarantine crowding"),
        ("seasonal", "below average hospital year", "above quarantine"),
    ],
)
def test_each_step_ends_as_it_says(model_id, fading, persisting):
    steps = steps_of(model_id)
    left = {
        name: simulate(each.scenario, [20 * each.days]).infected[0]
        for name, (_, each) in steps.items()
    }
    assert {name for name in steps if left[name] < 1e-2} == set(fading.split())
    assert {name for name in steps if left[name] > 0.5} == set(persisting.split())


def test_a_large_outbreak_drains_the_quarantine_and_adds_susceptibles():
    run = simulate(scenario("mass-quarantine", "larger-start"), [0, 365])
    assert run["Sq"][1] < run["Sq"][0] / 5
    assert run["S"][1] > run["S"][0]


def test_perfect_quarantine_leaves_no_endemic_state_below_the_threshold():
    just_below = scenario("mass-quarantine", "perfect").replace({"beta": 2.86})
    assert len(equilibria(just_below)) == 1


def test_the_seasonal_outbreak_ends_on_a_stable_cycle():
    assert periodic_orbit(scenario("seasonal", "above")).stable


def test_over_half_of_the_seasonal_infections_happen_in_hospital():
    v = papers()["seasonal"].values(scenario("seasonal", "below"))
    assert 1.1 * v["beta_0"] * v["eta"] * v["epsilon_2"] * v["T_H"] > v["R_mean"] / 2


def test_a_long_season_lets_a_doomed_outbreak_grow():
    run = simulate(scenario("seasonal", "year"), np.linspace(0, 365, 3651))
    assert number("seasonal", "year", "peak.infected") == pytest.approx(
        run.infected.max(), rel=1e-5
    )
    assert run.infected.max() > 4 * run.infected[0]


def cases_in_taiwan():
    """Return a year's infections, by SciPy, from Hsu and Hsieh's system (2.1)–(2.8)."""
    p = SimpleNamespace(**REFERENCE["presets"]["sars"]["taiwan"]["parameters"])

    def slopes(_, state, imports):
        S, E, QA, QB, I, P, R, D, _ = state
        infectious = I + p.alpha_A * QA + p.alpha_B * QB + p.alpha_P * P
        new = p.beta * p.c / (1 + p.a * (P + R + D)) * infectious / (S + E + infectious) * S
        return [
            -new,
            new - (p.mu + p.q_1) * E,
            p.q_1 * E - p.gamma_1 * QA,
            imports - p.gamma_2 * QB,
            p.mu * E + p.gamma_2 * QB - (p.sigma_1 + p.rho_1 + p.gamma_3) * I,
            p.gamma_1 * QA + p.gamma_3 * I - (p.sigma_2 + p.rho_2) * P,
            p.sigma_1 * I + p.sigma_2 * P,
            p.rho_1 * I + p.rho_2 * P,
            new,
        ]

    state = [23e6, 0, 0, 0, 1, 0, 0, 0, 0]
    for span, imports in (((0, p.imports_until), p.imports), ((p.imports_until, 365), 0)):
        run = solve_ivp(slopes, span, state, "DOP853", args=(imports,), rtol=1e-11, atol=1e-11)
        state = run.y[:, -1]
    return state[-1]


def test_the_sars_steps_leave_whom_they_say():
    exhausted = [name for name in steps_of("sars") if number("sars", name, "final.S") == 0]
    assert exhausted == ["none", "large-start", "harm", "no-response"]
    assert number("sars", "taiwan", "total.cases") == pytest.approx(cases_in_taiwan(), rel=1e-6)
    assert number("sars", "taiwan", "R.final") < 1
    assert simulate(scenario("sars", "harm").replace({"q_1": 0}), [1500])["S"][0] > 990
