"""A scenario and its link, both ways."""

import base64
import random
import zlib
from urllib.parse import parse_qsl, urlsplit

import pytest

import qcore
from qcore.io.library import BUILT_IN, built_in_model
from qcore.io.model_file.reader import parse_model
from tests.helpers.ages import STAGED
from tests.helpers.asking import answers, shown
from tests.helpers.files import released_links

# Parameters named as keys, initial formulas, stages that start full, and the file's own measures.
OWN = """
name = "Ünï & co #1"
infected = ["E", "I"]
compartments = { S = "N - I - E", E = "2 * I", I = 10, R = 0 }
parameters = { beta = 0.3, days = 5, view = 0.1, N = 1000 }
presets.usual = { label = "Usual", days = 80 }
presets.late = { label = "Late", initial = { S = 500, "E[stage 2]" = 4 }, parameters.beta = 0.5 }

[flows]
infection = "S -> E: beta * S * I / N"
onset = "E -> I: E / days"
recovery = "I -> R: view * I"

[stages]
incubation = { flows = ["onset"], count = 3 }

[interventions]
lockdown = { parameter = "beta", factor = 0.5, start = 10, end = 40 }
alarm = { parameter = "view", value = 0.2, start = "I>50.0" }
"""


def packed(content, version="m1."):
    return version + base64.urlsafe_b64encode(zlib.compress(content)).decode().rstrip("=")


def random_scenario(rng, model):
    scenario = model.scenario(rng.choice([None, *model.presets]))
    for name in rng.sample(list(model.parameters), rng.randint(0, 3)):
        scenario = scenario.replace({name: scenario.parameters[name] * rng.uniform(0.8, 1)})
    sizes = [*model.compartments, *model.outline.compartments]
    for name in rng.sample(sizes, rng.randint(0, 3)):
        scenario = scenario.replace(initial={name: rng.choice([0, 3, 1e-7, 30 * rng.random()])})
    scenario = scenario.with_interventions(scenario.interventions[rng.randint(0, 2) :])
    dated = model.time_unit == "day" and rng.random() < 0.5
    scenario = scenario.with_start_date("2020-03-01" if dated else None)
    ill = rng.choice(model.infected)
    conditions = [f"{ill} > 50", f"{ill}<1e-3", f"{ill} + 1 >= 7 or t > 9", f"2 < {ill}"]
    for _ in range(rng.randint(0, 4)):
        name = rng.choice([*model.parameters, *model.outline.parameters])
        usual = scenario.parameters[model.members(name)[0]]
        start = rng.choice([0, 10 * rng.random(), *["2020-03-05"] * dated])
        if rng.random() < 0.25:
            times = rng.choice([[start], [0, 7, 14], [1 / 3, 2, 9.5]])
            values = [usual * rng.uniform(0.8, 1) for _ in times]
            scenario = scenario.with_schedule(name, times, values, *rng.choice([[], [21]]))
            continue
        ends = [{}, {"end": 30.5}, {"duration": 1 / 7}, {"end": rng.choice(conditions)}]
        how = rng.choice([{"value": 0.9 * usual}, {"factor": rng.uniform(0.9, 1)}])
        start = rng.choice([start, rng.choice(conditions)])
        scenario = scenario.with_intervention(name, start, **rng.choice(ends), **how)
    return scenario


@pytest.mark.parametrize("source", [*BUILT_IN, OWN, STAGED], ids=[*BUILT_IN, "own", "staged"])
def test_a_random_scenario_comes_back_from_its_link(source):
    model = built_in_model(source) if source in BUILT_IN else parse_model(source)
    rng = random.Random(17)
    for _ in range(40 if source == OWN else 12):
        scenario, days = random_scenario(rng, model), rng.choice([1 / 3, 250])
        base = rng.choice(["", "http://localhost:8050/", "https://example.org/siqs/lab"])
        url = qcore.write_link(scenario, base, days=days, options={"view": "a&b #c"})
        link = qcore.read_link(url)
        assert link.scenario == scenario, url
        assert (link.days, link.options) == (days, {"view": "a&b #c"})


@pytest.mark.parametrize(("address", "R"), released_links())
def test_a_released_link_is_read_and_written_whole(address, R):
    link = qcore.read_link(f"https://example.org/lab{address}")
    if not link.scenario.model.periodic:
        assert qcore.reproduction_number(link.scenario).value == pytest.approx(float(R), rel=1e-6)
    again = qcore.write_link(
        link.scenario, days=link.days, preset=link.preset, options=link.options
    )
    assert qcore.read_link(again) == link
    given = dict(parse_qsl(urlsplit(address).query))
    assert link.options.items() <= given.items()
    assert link.options.get("view") == given.get("view")


def test_the_page_opens_a_link_that_python_wrote():
    scenario = parse_model(OWN).scenario("late", {"view": 0.25}, {"S": 800})  # and 4 in E
    url = urlsplit(qcore.write_link(scenario, options={"series.log": True, "diagram.to": 0.5}))
    query = dict(parse_qsl(url.query))
    assert (url.path, query["series.log"], query["diagram.to"]) == ("/custom", "1", "0.5")
    text = zlib.decompress(base64.urlsafe_b64decode(url.fragment.removeprefix("m1.") + "=="))
    reply = answers(parse_model(text.decode()), query, ["summary"])
    assert reply["problems"] == {}
    assert float(shown(reply, "reproduction-number")) == pytest.approx(0.5 * 0.804 / 0.25)


def test_a_link_names_the_nearest_preset_and_is_read_in_any_of_its_forms():
    scenario = qcore.load_model("mass-quarantine").scenario("backward", initial={"I": 7})
    assert qcore.write_link(scenario) == "/mass-quarantine?preset=backward&initial.I=7"
    for start in ("", " localhost:8050/", "https://example.org/a/embed/"):
        url = f"{start}mass-quarantine/?initial.I=1&preset=backward&initial.I=7#l1.x\n"
        assert qcore.read_link(url).scenario == scenario
    own = parse_model(OWN)
    assert qcore.read_link(f"/custom#l1.x&{packed(OWN.encode())}").scenario.model.text == OWN
    assert qcore.read_link("/custom?preset=late#file.abc", model=own).scenario.initial["S"] == 500


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        (None, "must be a string"),
        ("https://example.org/", "no model's page ''"),
        ("/seasnal", "Did you mean 'seasonal'"),
        ("http://[lab/siqs", "no link"),
        ("/siqs?phi=-1", "'phi' is wrong.*at least 0"),
        ("/siqs?phi=30,000", "could mean"),
        ("/siqs?days=", "'days' is wrong"),
        ("/siqs?preset=fig-9", "no preset 'fig-9'"),
        ("/siqs?do.1=phi:to:5:2020-03-11:", "'do.1' is wrong.*date of t = 0"),
        ("/siqs?calendar.start=2020-02-30", "not a date"),
        (f"/siqs?view={'x' * 8001}", "8,000 characters"),
        ("/custom?beta=1", "model is missing"),
        ("/custom#file.abcdefgh", "too large to travel"),
        ("/custom#m2.abc", "newer release"),
        ("/custom#m1.é", "damaged"),
        (f"/custom#{packed(OWN.encode())[:-9]}", "cut off"),
        (f"/custom#{packed(bytes([255]))}", "damaged"),
        (f"/custom#{packed(b' ' * 500_000)}", "more than 100,000 characters"),
        (f"/custom#{packed(b'siqs')}", "model in this link has a fault"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_bad_link_is_refused_with_its_cause(url, cause):
    with pytest.raises(qcore.QcoreError, match=cause) as refusal:
        qcore.read_link(url)
    assert "Meanwhile" not in str(refusal.value)


def test_a_link_never_names_a_file(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text(OWN, encoding="utf-8")
    for url in (str(path), path.as_uri(), f"/custom#{packed(str(path).encode())}"):
        with pytest.raises(qcore.QcoreError, match=r"no model's page|has a fault"):
            qcore.read_link(url)


def test_what_a_link_cannot_hold_is_refused():
    scenario = parse_model(OWN).scenario()
    long = scenario.with_schedule("beta", range(900), [1 / 3] * 900)
    for given, keywords, cause in [
        (long, {}, "8,000 characters"),
        (scenario, {"preset": "late"}, "follow formulas"),
        (scenario, {"days": 0}, "Time span"),
        (scenario, {"options": {"beta": 1}}, "'beta' is no option"),
        (scenario, {"options": {"view": None}}, "a text or a number"),
        (scenario, {"base": "https://example.org/?a"}, "home page"),
    ]:
        with pytest.raises(qcore.QcoreError, match=cause):
            qcore.write_link(given, **keywords)
