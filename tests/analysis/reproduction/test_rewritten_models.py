"""R does not depend on how a model's terms are written or grouped."""

import math
import random

import numpy as np
import pytest
import sympy

import qcore
from qcore.analysis.bifurcation.direction import bifurcation_direction
from qcore.analysis.reproduction.effective import effective_reproduction
from qcore.analysis.reproduction.next_generation import reproduction_numbers, spectral_radius
from qcore.analysis.reproduction.sensitivity import sensitivity_indices
from qcore.engine.initial_state import initial_state
from qcore.engine.system import system_of
from qcore.errors import NotApplicableError
from qcore.io.latex.equations import linearisation
from qcore.io.model_file.reader import parse_model
from qcore.io.model_file.writing import with_infected
from qcore.io.sbml import from_sbml
from tests.helpers.files import FAULTS
from tests.helpers.forced_models import model_of
from tests.helpers.sbml_tools import Sbml


def R_of(model):
    return qcore.reproduction_number(model.scenario()).value


def test_only_the_imported_term_of_a_flow_is_left_out():
    scenario = qcore.load_model(FAULTS / "import-mixed-with-transmission.toml").scenario()
    assert qcore.reproduction_number(scenario).value == pytest.approx(3)
    found = qcore.equilibria(scenario)
    assert [(each.state["S"], each.stable) for each in found] == [
        (pytest.approx(100), False),
        (pytest.approx(100 / 3), True),
    ]
    assert "Imported cases are left out" in found.notes[0]
    assert qcore.simulate(scenario, [0])["gain"] == pytest.approx([0.301])


@pytest.mark.parametrize(
    ("name", "infected", "expected"),
    [  # The first 0.001 infected count among the susceptible of the disease-free state.
        ("factored-group", "IJ", 3 * 1.001),
        ("split-infection", "AIW", 4 * math.sqrt(1.001)),
        ("factored-sir", "I", 3 * 1.001),
    ],
)
def test_rate_rules_give_R_when_factored_or_split(name, infected, expected):
    model = qcore.load_model(FAULTS / f"rate-rules-{name}.xml", infected=list(infected))
    assert R_of(model) == pytest.approx(expected)
    assert all(model.flows[flow].sources for flow in model.flows)


VALUES = {"b": 0.6, "c": 0.25, "g": 0.2, "k": 0.4, "m": 0.05, "p": 0.3, "d": 1e-4}
DEATHS = [f"{name} -> : m * {name}" for name in "SEAIR"]
# The start, the infected, the flows, and R.
MODELS = {
    "SIR": ({"S": 9, "I": 1, "R": 0}, "I", ["S -> I: b*S*I/N", "I -> R: g*I"], 3),
    "SIS": ({"S": 0.9, "I": 0.1}, "I", ["S -> I: b*S*I", "I -> S: g*I", "I -> : m*I"], 2.4),
    "SEIR": (
        {"S": 7, "E": 1, "I": 2, "R": 0},
        "EI",
        ["S -> E: b*S*(I + p*E)/N", "E -> I: k*E", "I -> R: g*I"],
        0.6 * (0.3 / 0.4 + 1 / 0.2),
    ),
    "SEAIR with births": (
        {"S": 1, "E": 0, "A": 0, "I": 0.1, "R": 0},
        "EAI",
        [
            *("-> S: 2*m", "S -> E: S*(b*I + c*A)", "E -> A: p*k*E", "E -> I: (1 - p)*k*E"),
            *("A -> R: g*A", "I -> R: g*I", *DEATHS),
        ],
        2 * 0.4 / 0.45 * (0.3 * 0.25 + 0.7 * 0.6) / 0.25,
    ),
    "split infection": (
        {"S": 0.9, "A": 0, "I": 0.1},
        "AI",
        ["S -> A: p*b*S*(A + I)", "S -> I: (1 - p)*b*S*(A + I)", "A -> : k*A", "I -> : g*I"],
        0.6 * (0.3 / 0.4 + 0.7 / 0.2),
    ),
    "two groups": (
        {"S": 0.9, "I": 0.1, "T": 1.8, "J": 0.2},
        "IJ",
        ["S -> I: S*(b*I + c*J)", "T -> J: T*(c*I + p*b*J)", "I -> : g*I", "J -> : k*J"],
        max(np.linalg.eigvals([[0.6 / 0.2, 0.25 / 0.4], [0.5 / 0.2, 0.36 / 0.4]])),
    ),
    "crowding": (
        {"S": 400, "I": 1},
        "I",
        ["-> S: m*N", "S -> : d*N*S", "I -> : (g + d*N)*I", "S -> I: c*S*I"],
        0.25 * 500 / 0.25,
    ),
}
NAMES = {name: sympy.Symbol(name) for name in [*VALUES, *"SEAIRTJN"]}
NUMBERS = NAMES | {name: sympy.Float(value) for name, value in VALUES.items()}


def regrouped(formula, rng):
    """Return the same sum, as a list of terms that are grouped and factored at random."""
    terms = list(sympy.Add.make_args(sympy.expand(formula, deep=True)))
    rng.shuffle(terms)
    groups = [sympy.S.Zero] * rng.randint(1, len(terms))
    for term in terms:
        groups[rng.randrange(len(groups))] += term
    symbol = rng.choice(sorted(formula.free_symbols, key=str) or [NAMES["S"]])
    forms = [sympy.factor_terms, sympy.together, lambda x: sympy.collect(x, symbol), lambda x: x]
    return [rng.choice(forms)(group) for group in groups if group != 0]


def rewritten(name, rng):
    start, infected, flows, _ = MODELS[name]
    total, names = " + ".join(start), rng.choice([NAMES, NAMES, NUMBERS])
    parsed = [
        (*map(str.strip, route.split("->")), sympy.sympify(rate, names))
        for route, rate in (flow.split(":") for flow in flows)
    ]
    slopes = {
        x: sum((int(to == x) - int(source == x)) * rate for source, to, rate in parsed)
        for x in start
    }
    style = rng.choice(["rate rules", "rate rules", "equations", "flows"])
    if style == "rate rules":
        sbml = Sbml(infection=None).edited(lambda m: m.getListOfSpecies().clear())
        for key, value in {**VALUES, **start, "N": 0}.items():
            sbml.parameter(key, value)
        sbml.rule("N", total)
        for x, slope in slopes.items():
            sbml.rate_rule(x, " + ".join(map(str, regrouped(slope, rng))).replace("**", "^"))
        return parse_model(with_infected(from_sbml(sbml.xml), list(infected)))
    if style == "equations":
        parsed = [("", x, slope) for x, slope in slopes.items()]
    lines = []
    for source, to, rate in parsed:
        for term in regrouped(rate, rng):
            lines += rng.choice(
                [
                    [f"{source} -> {to}: {term}"],
                    [f"{to} -> {source}: {-term}"],
                    [f"{source} -> : {term}"] * bool(source) + [f"-> {to}: {term}"] * bool(to),
                ]
            )
    return model_of(list(infected), None, start, VALUES, lines, f'[definitions]\nN = "{total}"')


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_a_model_rewritten_at_random_has_its_closed_form_R_or_none(name):
    rng, answered, tries = random.Random(12), 0, 20
    for _ in range(tries):
        model = rewritten(name, rng)
        try:
            value = R_of(model)
        except NotApplicableError:
            continue
        assert value == pytest.approx(MODELS[name][-1], rel=1e-7), model.text
        answered += 1
    assert answered >= 0.6 * tries


def sis(*flows, named=None, period=None, **more):
    flows = [*flows, "-> S: m", "S -> : m * S", "I -> : m * I"]
    model = model_of(["I", *more], period, {"S": 1, "I": 1e-9, **more}, VALUES, flows)
    return parse_model(f"new_infections = {named}\n{model.text}") if named else model


SAME_SIS = {
    "net": sis("S -> I: b * S * I - g * I"),
    "factored": sis("S -> I: (b * S - g) * I"),
    "reversed": sis("I -> S: g * I - b * S * I"),
    "in two": sis("S -> : b * S * I", "-> I: b * S * I", "I -> S: g * I"),
    "equations": sis("-> I: (b * S - g) * I", "-> S: (g - b * S) * I"),
    "named equations": sis("-> I: (b * S - g) * I", "-> S: (g - b * S) * I", named=["flow_0"]),
    "with an import": sis("-> I: b * S * I + 1e-12", "S -> : b * S * I", "I -> S: g * I"),
    "taken back": sis("S -> I: 2 * b * S * I", "I -> S: b * S * I + g * I"),
}


@pytest.mark.parametrize("name", SAME_SIS)
def test_all_that_follows_from_F_and_V_is_the_same_however_the_flows_are_cut(name):
    model = SAME_SIS[name]
    scenario, system = model.scenario(), system_of(model)
    assert R_of(model) == pytest.approx(2.4)
    assert model.susceptible == ("S",)
    vectors = np.array([system.vector({**VALUES, "b": b}) for b in (0.1, 1)])
    assert reproduction_numbers(system, vectors, initial_state(scenario)) == pytest.approx([0.4, 4])
    indices = sensitivity_indices(scenario)
    assert [indices[key] for key in "bgm"] == pytest.approx([1, -0.8, -0.2])
    run = qcore.simulate(scenario, [0, 60, 500])
    assert effective_reproduction(scenario, run.t).values == pytest.approx(2.4 * run["S"])
    b, g, m, S = sympy.symbols("b g m S")
    matrices = linearisation(model)
    assert ({("I", "I"): b * S}, {("I", "I"): g + m}) == (matrices.F, matrices.V)
    # At the threshold I' = -(g + m) I², and a is the second derivative.
    assert bifurcation_direction(scenario).a == pytest.approx(-2 * 0.25)


def test_a_periodic_net_flow_has_the_R_of_its_mean_rates():
    model = sis("S -> I: (b * (1 + 0.5 * sin(2 * pi * t / 10)) * S - g) * I", period="10")
    assert R_of(model) == pytest.approx(2.4)


@pytest.mark.parametrize(
    ("flows", "expected"),
    [
        (["S -> I: b * I * (1 - I / (S + I))"], 12),
        (["S -> I: S - S * exp(-b * I) - g * I"], 2.4),
        (["S -> I: (b - c * I / (k + I)) * S * I"], 12),
        (["S -> I: b * S * I", "-> I: c * (1 - I / 5)"], 12),
        (["S -> I: b * S * I", "-> I: c - g * I"], 2.4),
        (["S -> I: b * S * I", "I -> : g * I * (1 + c * S)"], 2),
    ],
)
def test_a_negative_or_saturating_term_stays_with_its_own_process(flows, expected):
    assert R_of(sis(*flows)) == pytest.approx(expected)


REFUSED = {
    "J grows even without": lambda **o: sis("S -> I: m * S * I / 2", "-> J: c * J", J=0, **o),
    "mixes imported cases": lambda **o: sis("-> I: sqrt(d + (b * S * I)^2)", named=["flow_0"], **o),
    "contact with S, which loses nobody": lambda **o: sis(
        "S -> I: m * S * I / 2", "-> J: g * S * J", "J -> : c * J", J=0, **o
    ),
    "could be infection or births": lambda **o: sis(
        "S -> I: p * c * S * I", "-> I: c * (1.1 - S - I) * I", **o
    ),
    "could be fewer infections or a way out": lambda **o: sis(
        "-> I: (b - c) * S * I", "S -> : b * S * I", **o
    ),
}


@pytest.mark.parametrize("period", [None, "10"])
@pytest.mark.parametrize("reason", REFUSED)
def test_an_R_that_is_no_threshold_is_refused_singly_and_in_bulk(reason, period):
    model = REFUSED[reason](period=period)
    with pytest.raises(NotApplicableError, match=reason):
        R_of(model)
    system, scenario = system_of(model), model.scenario()
    vectors = np.array([system.vector(scenario.parameters)] * 2)
    assert np.isnan(reproduction_numbers(system, vectors, initial_state(scenario))).all()


def test_growth_that_only_the_seasons_allow_is_not_missed():
    # With the mean rates J and K decline. In fact each grows in its season, and seeds the other.
    seasons = "(1 + sin(2 * pi * t / 100))", "(1 - sin(2 * pi * t / 100))"
    flows = [f"-> J: {seasons[0]} * J", f"-> K: {seasons[1]} * K", "J -> : 1.1 * J"]
    flows += ["K -> : 1.1 * K", "J -> K: g * J", "K -> J: g * K", "S -> I: m * S * I / 2"]
    model = sis(*flows, period="100", J=1e-9, K=0)
    assert qcore.simulate(model.scenario(), [100])["J"] > 1e-6
    with pytest.raises(NotApplicableError, match="over a period, the infected grow"):
        R_of(model)


def test_matrices_of_any_signs_give_an_R_only_if_it_agrees_with_growth():
    rng = np.random.default_rng(3)
    F = rng.uniform(-0.5, 1, (2000, 3, 3)) * (rng.random((2000, 3, 3)) < 0.4)
    V = np.eye(3) * 0.5 + rng.uniform(-1, 0.6, (2000, 3, 3)) * (rng.random((2000, 3, 3)) < 0.4)
    R, growth = spectral_radius(F, V), np.linalg.eigvals(F - V).real.max(axis=1)
    given = ~np.isnan(R)
    assert 1000 < given.sum() < 1900
    assert ((R > 1) == (growth > 0))[given].all()


def test_a_model_with_too_many_terms_to_sort_runs_but_has_no_R():
    healthy, ill = ([f"{letter}{k}" for k in range(15)] for letter in "SI")
    flows = [f"{route}: contact" for x in healthy for route in (f"{x} -> ", f"-> I{x[1:]}")]
    contact = f'[definitions]\ncontact = "1e-3 * ({" + ".join(healthy)}) * ({" + ".join(ill)})"'
    model = model_of(ill, None, dict.fromkeys(healthy + ill, 1), {}, flows, contact)
    assert qcore.simulate(model.scenario(), [0.1]).states.sum() == pytest.approx(30)
    with pytest.raises(NotApplicableError, match="too many terms"):
        R_of(model)
