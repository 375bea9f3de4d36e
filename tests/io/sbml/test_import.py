import numpy as np
import pytest

import qcore
from qcore.io.model_file.reader import parse_model
from qcore.io.model_file.writing import with_infected
from qcore.io.sbml import from_sbml
from tests.helpers.sbml_tools import Sbml, imported, libsbml, math, roadrunner_solution

TIMES = np.linspace(0, 40, 38)  # no event falls on one of them
STAIRS = ", ".join(f"{0.0001 * (1 + k % 5)}, time < {k + 0.5}" for k in range(40))


def rate_rules():
    model = (
        Sbml(infection=None, size=2).parameter("mu", 0.02).rate_rule("S", "20 - beta*S*I - mu*S")
    )
    return model.rate_rule("I", "I*S*beta - (gamma + mu)*I").rate_rule("R", "-mu*R + gamma*I")


def lockdown():
    model = Sbml().parameter("first", 5).parameter("second", 12)
    return model.event("time >= first", beta="beta / 2").event("time > second", beta="beta + 2e-4")


def ranked(*priorities):
    model = Sbml().event("I > 100", beta="1e-4").event("I > 100", beta="beta / 2")
    for event, priority in zip(model.model.getListOfEvents(), priorities, strict=True):
        event.createPriority().setMath(math(priority))
    return model


def delayed(*, early=True, persistent=True):
    model = Sbml().event("I > 100", delay="R / 20", S="S / 2")
    model.event("I > 50 && I < 60", delay="3", gamma="0.15")
    for event in model.model.getListOfEvents():
        event.setUseValuesFromTriggerTime(early)
        event.getTrigger().setPersistent(persistent)
    return model


FEATURES = {
    "stoichiometry": lambda: Sbml().reaction(
        "pairs", {"S": 2, "I": 1}, {"I": 2.5, "R": 1e-5}, "1e-4*S*I"
    ),
    "two sizes": lambda: (
        Sbml(size=2.5)
        .compartment("ward", 0.4)
        .species("H", 3, "ward", amount=True)
        .species("D", 2, "ward", only=True)
        .reaction("admission", {"I": 1}, {"H": 1}, "town * 0.05 * I")
        .reaction("death", {"H": 1}, {"D": 1}, "0.01 * H + 0.001 * D")
    ),
    "a growing compartment": lambda: Sbml(size=2).rule("town", "2 + time / 10"),
    "a compartment with a rate rule": lambda: Sbml(size=2).rate_rule("town", "0.1"),
    "a boundary species": lambda: (
        Sbml(size=2)
        .species("X", 7, boundary=True)
        .species("Y", 1, boundary=True)
        .reaction("arrival", {"X": 1}, {"S": 1}, "0.5 * X")
        .reaction("outside", {"X": 1}, {"Y": 1}, "X")
    ),
    "a local parameter that hides a global one": lambda: (
        Sbml()
        .parameter("waning_gamma", 9)
        .reaction("waning", {"R": 1}, {"S": 1}, "gamma * R", gamma=0.03)
    ),
    "level 2": lambda: (
        Sbml(2, 4)
        .reaction("waning", {"R": 1}, {"S": 1}, "k * R", k=0.03)
        .event("time > 9", gamma="0.3")
    ),
    "nested functions": lambda: (
        Sbml(infection="hill(I - 1, S) * beta")
        .function("gap", "lambda(S, I, S - I)")
        .function("hill", "lambda(a, b, a * b / gap(2, 1 - a / 100))")
    ),
    "rules out of order": lambda: (
        Sbml(size=3).species("N", 0, boundary=True).rule("beta", "0.9 / N").rule("N", "S + I + R")
    ),
    "rate rules": rate_rules,
    "a parameter with a rate rule": lambda: Sbml().rate_rule("beta", "-0.02 * beta"),
    "initial assignments": lambda: (
        Sbml(size=2, infection="0.6 * S * I / N")
        .parameter("N", 1)
        .initially("N", "S + I + beta")
        .initially("S", "2000 - I")
        .rule("beta", "R + 50 * cos(time)")
    ),
    "a reaction's rate in a formula": lambda: Sbml().reaction(
        "tracing", {"I": 1}, {"R": 1}, "infection / 5"
    ),
    "overlapping pieces": lambda: Sbml().rule(
        "beta", "piecewise(1e-4, time < 5 || R > 200, 6e-4, time < 20 && !(time > 15), 3e-4)"
    ),
    "a piece that is undefined elsewhere": lambda: Sbml().rule(
        "gamma", "piecewise(0.05 * sqrt(time - 9), time > 10, 0.05)"
    ),
    "forty pieces": lambda: Sbml().rule("beta", f"piecewise({STAIRS}, 0)"),
    "other functions": lambda: Sbml().rule(
        "gamma",
        "(tanh(time - 9) + 2 + log(10, 1 + I) + root(3, S) + abs(tan(time / 50)) + cosh(time / 40)"
        " + sinh(-time / 40) + min(time, 2, I) + 2^-time^2"
        " + exponentiale + pi + xor(time > 3, time > 7)) / 200",
    ),
    "events that build on each other": lockdown,
    "events at the start": lambda: (
        Sbml()
        .event("time >= 0", beta="1")
        .event("time >= 0", true_before=False, gamma="0.2")
        .event("time >= 3 && time < 2", gamma="5")
    ),
    "delays": lambda: (
        Sbml().event("time > 5", delay="0", beta="1e-4").event("7 < time", delay="4", beta="5e-4")
    ),
    "simultaneous events": lambda: (
        Sbml().event("time >= 5", beta="gamma / 500").event("time >= 5", gamma="beta * 100")
    ),
    "events that set species": lambda: (
        Sbml(size=2)
        .event("time >= 10", S="S / 2", R="R + S / 2", gamma="0.05")
        .event("time > 20 && beta > 0", I="I + 1000 * gamma")
    ),
    "triggers on the state": lambda: (
        Sbml(size=2)
        .event("I > 50", beta="2e-5")
        .event("I < 20 || time > 35", true_before=False, beta="4e-4", S="S + 10")
    ),
    "a trigger that holds from the start": lambda: (
        Sbml().event("I > 5", gamma="1").event("S > 5", true_before=False, I="2 * I")
    ),
    "a parameter set from the state": lambda: Sbml().event("time > 9", beta="0.01 / I"),
    "a parameter set below zero": lambda: (
        Sbml(infection="(beta + k) * S * I").parameter("k", 0).event("I > 99", k="-beta / 2")
    ),
    "first values of what events change": lambda: (
        Sbml(infection="(beta + k) * S * I")
        .parameter("k", 0)
        .initially("k", "gamma / 1000")
        .event("I > 50", gamma="0.2")
        .event("R > 200", k="k / 4")
    ),
    "one event sets off another": lambda: (
        Sbml().event("I > 50", gamma="0.2").event("gamma > 0.15", S="S - 100", R="R + 100")
    ),
    "priorities": lambda: ranked("1", "2"),
    "values from before a delay": delayed,
    "values from after a delay": lambda: delayed(early=False),
    "a delay that is cut short": lambda: delayed(persistent=False),
}


@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_agrees_with_libroadrunner(feature):
    xml = FEATURES[feature]().xml
    model = imported(xml)
    expected = roadrunner_solution(xml, model.compartments, TIMES)
    run = qcore.simulate(model.scenario(), TIMES)
    np.testing.assert_allclose(run.states, expected, rtol=1e-6, atol=1e-12)


def test_an_event_may_only_record_or_wait_for_a_parameter():
    def counter():
        model = Sbml(infection=None).species("X", 0).parameter("k2", 0).parameter("dose", 5)
        return model.reaction("r", {}, {"X": 1}, "1")

    run = qcore.simulate(imported(counter().event("time >= 5", k2="X").xml).scenario(), [4, 5, 10])
    np.testing.assert_allclose([run["X"], run["k2"]], [[4, 5, 10], [0, 5, 5]])
    dosed = imported(counter().event("dose > 0", true_before=False, X="dose").xml)
    np.testing.assert_allclose(qcore.simulate(dosed.scenario(), [0, 1])["X"], [5, 6])
    assert qcore.simulate(dosed.scenario(parameters={"dose": 0}), [0])["X"] == 0


def test_a_fault_in_the_layout_stops_nothing():
    layout = 'xmlns:layout="http://www.sbml.org/sbml/level3/version1/layout/version1"'
    xml = Sbml(2, 4).xml
    faulty = xml.replace("<sbml ", f'<sbml {layout} layout:required="false" ')
    assert from_sbml(faulty) == from_sbml(xml)


def test_events_follow_their_times_when_these_change_places():
    xml, later = lockdown().xml, {"first": 20}
    run = qcore.simulate(imported(xml).scenario(parameters=later), TIMES)
    np.testing.assert_allclose(run.states, roadrunner_solution(xml, "SIR", TIMES, later), rtol=1e-6)


def test_rate_rules_become_flows_between_compartments_and_so_have_an_R():
    model = parse_model(with_infected(from_sbml(rate_rules().xml), ["I"]))
    assert model.new_infections == ("S_to_I",)
    expected = 0.0003 * (20 / 0.02) / (0.1 + 0.02)
    assert qcore.reproduction_number(model.scenario()).value == pytest.approx(expected)


def test_an_id_with_a_fixed_meaning_is_renamed_and_the_file_says_so():
    xml = Sbml(infection="beta * S * I * t").parameter("t", 2).parameter("t_", 5).xml
    model = imported(xml)
    assert "The id 't' is written 't__' here." in model.text
    assert qcore.simulate(model.scenario(), [0])["infection"][0] == pytest.approx(0.0003 * 9900 * 2)


def test_R_asks_for_the_infected_species_to_be_marked(tmp_path):
    path = tmp_path / "sir.xml"
    path.write_text(Sbml().xml, encoding="utf-16")
    with pytest.raises(qcore.QcoreError, match="infected"):
        qcore.reproduction_number(qcore.load_model(path).scenario())
    marked = qcore.load_model(path, infected=["I"])
    assert qcore.reproduction_number(marked.scenario()).value == pytest.approx(3)


def edited(change, **options):
    return lambda: Sbml(**options).edited(change).xml


def formula_stoichiometry(model):
    model.getReaction(0).getProduct(0).createStoichiometryMath().setMath(math("gamma"))


def with_package():
    package = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1"'
    return Sbml().xml.replace("<sbml ", f'<sbml {package} comp:required="true" ')


REFUSALS = {
    "algebraic rule": edited(lambda m: m.createAlgebraicRule().setMath(math("beta - 1"))),
    "constraint": edited(lambda m: m.createConstraint().setMath(math("S > 0"))),
    "fast reaction": edited(lambda m: m.getReaction(0).setFast(True), version=1),
    "no kinetic law": edited(lambda m: m.getReaction(0).unsetKineticLaw()),
    "conversion factor": edited(lambda m: m.getSpecies(0).setConversionFactor("gamma")),
    "stoichiometry that is a formula": edited(formula_stoichiometry, level=2, version=4),
    "'gamma': it has no value": edited(lambda m: m.getParameter("gamma").unsetValue()),
    "package 'comp'": with_package,
    "'delay' is not supported": lambda: Sbml(infection="beta * S * delay(I, 2)").xml,
    "'rateOf' is not supported": lambda: Sbml(infection="rateOf(R)").xml,
    "'floor' is not supported": lambda: Sbml(infection="floor(I)").xml,
    "priority that is a formula": lambda: ranked("I", "1").xml,
    "'event2': reading what a simultaneous": lambda: (
        ranked("2", "1").edited(lambda m: m.getEvent(1).setUseValuesFromTriggerTime(False)).xml
    ),
    "through itself": lambda: Sbml(infection="f(I)").function("f", "lambda(x, f(x))").xml,
    "declared twice": lambda: Sbml().parameter("S", 1).xml,
    "'beta2' is not a species": lambda: Sbml(infection="beta2").xml,
    "not SBML": lambda: "<html></html>",
    r"line \d+: the XML is damaged": lambda: Sbml().xml[:900],
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_what_cannot_be_translated_is_refused_by_name(cause):
    with pytest.raises(qcore.QcoreError, match=cause):
        imported(REFUSALS[cause]())


def test_level_1_is_read():
    document = Sbml(2, 4).edited(lambda m: m.getCompartment(0).setConstant(True)).document
    assert document.setLevelAndVersion(1, 2, False)
    run = qcore.simulate(imported(libsbml.writeSBMLToString(document)).scenario(), TIMES)
    np.testing.assert_allclose(run.states, roadrunner_solution(Sbml().xml, "SIR", TIMES), rtol=1e-6)
