"""Seeded nonsense, sent to the real app, gets an answer or a refusal and never a traceback."""

import copy
import json
import math
import os
import random
from urllib.parse import urlencode

import pytest

from components.layout import registry
from components.state import link
from qcore.io.library import BUILT_IN, built_in_model
from scripts.check_server import callback_body, router_body

UPDATE = "/_dash-update-component"
# QLAB_TEST_ROUNDS=20 makes a longer search.
ROUNDS = int(os.environ.get("QLAB_TEST_ROUNDS", "1"))
VALUES = [
    None, True, 0, -1, 1e308, 10**400, math.nan, math.inf, "", "x", "\0", "\ud800", "../x", "{",
    "a.b", '{"a":1}.b', "<b>", "9" * 9000, [], [None], [[]], ["x"], {}, {"id": {}}, {"x": None},
]  # fmt: skip
TEXTS = [
    "", " ", "nan", "inf", "-inf", "1e999", "-1", "0", "-0", "1e-320", "1e12", "1e100", "0x10",
    "1,5", "1_0", "١", "²", "x", "\0", "\ud800", "<b>", ":", "::::", "1:2", "9" * 5000,
    "phi:to:nan:0:", "gamma:times:1e12:0:", "gamma:to:1:inf:inf", "%", "a=b&c", "{}", "null",
]  # fmt: skip


@pytest.fixture(scope="module")
def client():
    from app import server

    return server.test_client()


def request_for(page, names, query, kind="panels"):
    return {"kind": kind, "page": page, "names": names, "query": query, "attachments": {}}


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


def faults_of(client, caplog, bodies):
    found = {}
    for body in bodies:
        caplog.clear()
        answer = client.post(UPDATE, data=json.dumps(body), content_type="application/json")
        if answer.status_code >= 500:
            found.setdefault(caplog.text[-400:], ascii(body["inputs"])[:500])
    return found


def assert_still_right(client):
    body = callback_body(request_for("siqs", ["summary"], {"phi": "1"}))
    assert "0.8403" in client.post(UPDATE, json=body).text


def test_malformed_callback_bodies_are_refused_or_answered(client, caplog):
    rng = random.Random(1)
    originals = [
        router_body("/siqs", "?phi=1"),
        callback_body(request_for("siqs", ["summary"], {"phi": "1"})),
        callback_body(request_for("siqs", ["time-series"], {"days": "9"}, "csv")),
        callback_body(request_for("custom", [], {}, "workbench") | {"attachments": {"model": "a"}}),
    ]
    bodies = [spoiled(body, rng) for body in originals for _ in range(100 * ROUNDS)]
    assert faults_of(client, caplog, bodies) == {}
    assert_still_right(client)


def test_malformed_links_are_refused_or_answered_in_every_view(client, caplog):
    rng, bodies = random.Random(2), []
    # The faster pages stand for all, except in a longer search.
    for page in BUILT_IN * (ROUNDS // 2) if ROUNDS > 1 else ["siqs"]:
        model = built_in_model(page)
        keys = [
            *map(link.parameter_key, model.parameters),
            *map(link.initial_key, model.compartments),
        ]
        keys += ["days", "preset", "do.1", "do.x", "p.days", "initial.", "self", "", "\ud800"]
        for view in registry.views_for(model).values():
            for panel in view.panels_for(model):
                own = sorted(view.keys_read_by(panel)) or keys
                for choices in (keys, own, own):
                    query = {"view": view.key, rng.choice(choices): rng.choice(TEXTS)}
                    bodies.append(callback_body(request_for(page, ["summary", panel.key], query)))
            query = {"view": view.key} | {key: rng.choice(TEXTS) for key in rng.sample(keys, 4)}
            bodies.append(router_body(f"/{page}", "?" + urlencode(query, errors="surrogatepass")))
    assert faults_of(client, caplog, bodies) == {}
    assert_still_right(client)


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
