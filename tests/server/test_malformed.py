"""Nonsense, sent to the real app, gets an answer or a refusal that names it, and no traceback."""

import copy
import json
import math
import os
import random
import re
from urllib.parse import urlencode

import pytest

from components.layout import registry
from components.state import link
from components.state.options import Choice, Number, OptionalNumber, Toggle
from qcore.io.library import BUILT_IN, built_in_model, starter_text
from qcore.io.model_file.reader import parse_model
from scripts.check_server import router_body
from tests.helpers.asking import answers, request_for, shown
from tests.helpers.files import REFERENCE

ANSWER, ROUTER = "/_answer", "/_dash-update-component"
# QLAB_TEST_ROUNDS=20 makes a longer search.
ROUNDS = int(os.environ.get("QLAB_TEST_ROUNDS", "1"))
VALUES = [
    None, True, 0, -1, 1e308, 10**400, math.nan, math.inf, "", "x", "\0", "\ud800", "../x", "{",
    "a.b", '{"a":1}.b', "<b>", "9" * 9000, [], [None], [[]], ["x"], {}, {"id": {}}, {"x": None},
]  # fmt: skip
NEVER_VALID = [
    "nan", "inf", "-inf", "1e999", "0x10", "1_0", "²", "x", "\0", "\ud800", "<b>", ":", "::::",
    "1:2", "9" * 5000, "phi:to:nan:0:", "gamma:to:1:inf:inf", "%", "a=b&c", "{}", "null",
]  # fmt: skip
TEXTS = [
    *NEVER_VALID, "", " ", "-1", "0", "-0", "1e-320", "1e12", "1e100", "1,5", "١",
    "gamma:times:1e12:0:",
]  # fmt: skip
OWN_MODEL = parse_model(starter_text("sir"))

on_every_page = pytest.mark.parametrize("page", [*BUILT_IN, "custom"])


@pytest.fixture(scope="module")
def client():
    from app import server

    return server.test_client()


def model_on(page):
    return OWN_MODEL if page == "custom" else built_in_model(page)


def body_for(page, query, names, kind="panels"):
    return request_for(OWN_MODEL if page == "custom" else page, query, names, kind)


def quantities_of(model):
    """Return the scenario's numbers by their keys in a link."""
    return (
        {link.parameter_key(name): each for name, each in model.parameters.items()}
        | {link.initial_key(name): each for name, each in model.compartments.items()}
        | {"days": link.DAYS}
    )


def places(value):
    """Every (container, key) within a JSON value."""
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


def spoiled(body, rng):
    body = copy.deepcopy(body)
    container, key = rng.choice(list(places(body)))
    if rng.random() < 0.2:
        del container[key]
    else:
        container[key] = rng.choice(VALUES)
    return body


def send(client, body):
    """Return the app's reply, or {"error": text} if the request is turned away before it."""
    path = ROUTER if body.keys() & {"inputs", "outputs"} else ANSWER
    answer = client.post(path, data=json.dumps(body), content_type="application/json")
    sent = ascii(body.get("inputs", body))[:500]
    assert answer.status_code in (200, 204, 400, 404), sent
    if answer.status_code >= 400:
        assert answer.mimetype == "text/plain", sent
        assert re.search("callback|request|address", answer.text), sent
        return {"error": answer.text}
    reply = answer.json if path == ANSWER else {}
    for part in (reply, *reply.get("panels", {}).values()):
        if "error" in part:
            assert part.keys() <= {"error", "invalid"}, f"a result beside an error: {sent}"
            assert re.fullmatch(r"(?s).{10,1000}[.?]\s*", part["error"]), sent
    return reply


def assert_usual_R(page, reply):
    if page == "custom":
        expected = 0.3 / 0.1
    else:
        expected = REFERENCE["presets"][page][model_on(page).preset().name]["reproduction_number"]
    assert float(shown(reply, "reproduction-number")) == pytest.approx(expected, rel=1e-4)


def assert_still_right(client, page):
    reply = send(client, body_for(page, {}, ["summary", "time-series"]))
    assert_usual_R(page, reply)
    assert reply["panels"]["time-series"]["figure"]["data"]
    assert reply["problems"] == {}


@on_every_page
def test_malformed_callback_bodies_are_refused_or_answered(client, page):
    rng, change = random.Random(page), {model_on(page).lead[0]: "1"}
    originals = [
        router_body(f"/{page}", "?" + urlencode(change)),
        body_for(page, change, ["summary"]) | {"priority": "slider"},
        body_for(page, {"days": "9"}, ["time-series"], "csv"),
        request_for("custom", {}, [], "workbench", model="a"),
    ]
    bodies = [spoiled(body, rng) for body in originals for _ in range(25 * ROUNDS)]
    assert {"error" in send(client, body) for body in bodies} == {True, False}
    assert_still_right(client, page)


@on_every_page
def test_a_bad_value_is_named_and_the_results_do_without_it(client, page):
    rng, model = random.Random(page), model_on(page)
    names = {key: quantity.title for key, quantity in quantities_of(model).items()}
    names |= {"preset": "no preset", "view": "no view", "do.1": "Intervention 1"}
    for key, name in names.items():
        reply = send(client, body_for(page, {key: rng.choice(NEVER_VALID)}, ["summary"]))
        assert list(reply["problems"]) == [key]
        assert name in reply["problems"][key]
        assert_usual_R(page, reply)
    assert_still_right(client, page)


@pytest.mark.slow
@on_every_page
def test_a_bad_option_is_refused_by_its_label(page):
    rng, model, refused = random.Random(page), model_on(page), 0
    for view in registry.views_for(model).values():
        for panel in view.panels_for(model):
            for option in (*panel.options, *panel.finer):
                if isinstance(option, Choice | Number | OptionalNumber | Toggle):
                    query = {
                        "view": view.key,
                        "fit.sample": "1",
                        "schedule.aim": "cost",  # the one that has a price
                        option.key: rng.choice(NEVER_VALID),
                    }
                    reply = answers(model if page == "custom" else page, query, [panel.key])
                    answer = reply["panels"][panel.key]
                    said = answer.get("error") or " ".join(answer["notes"])
                    assert option.label in said, (panel.key, option.key)
                    refused += 1
    assert refused > 15


@pytest.mark.slow
@on_every_page
def test_malformed_links_are_refused_or_answered_in_every_view(client, page):
    rng, model = random.Random(page), model_on(page)
    quantities = quantities_of(model)
    keys = [*quantities, "preset", "do.1", "do.x", "p.days", "initial.", "self", "", "\ud800"]
    for view in [*registry.views_for(model).values()] * ROUNDS:
        for panel in view.panels_for(model):
            own = sorted(view.keys_read_by(panel)) or keys
            # The fastest page gets the most.
            for choices in (keys, own, own) if page == "siqs" else [rng.choice((keys, own))]:
                key = rng.choice(choices)
                query = {"view": view.key, key: rng.choice(TEXTS)}
                reply = send(client, body_for(page, query, ["summary", panel.key]))
                if panel.lane == "long":
                    assert "runs only as a job" in reply["error"]
                    continue
                assert list(reply.get("panels", ())) == ["summary", panel.key], (query, reply)
                if key in quantities and key in reply["problems"]:
                    assert quantities[key].title in reply["problems"][key]
        query = {"view": view.key} | {key: rng.choice(TEXTS) for key in rng.sample(keys, 4)}
        search = "?" + urlencode(query, errors="surrogatepass")
        assert f"page-{page}" in client.post(ROUTER, json=router_body(f"/{page}", search)).text
    assert_still_right(client, page)


@pytest.mark.parametrize(
    "path",
    [
        "/%00",
        "/%ff%fe",
        "/assets/../app.py",
        "/assets/%00",
        "/_dash-component-suites/dash/x",
        "/_jobs",
    ],
)
def test_a_strange_address_gets_no_fault_and_no_source(client, path):
    answer = client.get(path)
    assert answer.status_code < 500
    assert "import dash" not in answer.text
