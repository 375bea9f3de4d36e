"""The machine's network addresses, who may frame the app, and the layout of an embedded plot."""

import json
import socket
from types import SimpleNamespace

import flask
import psutil
import pytest

import command
import qcore
from components.layout import registry
from components.server import network
from components.server.settings import frame_ancestors
from components.server.sharing import serve_sharing
from tests.helpers.asking import answers
from tests.helpers.browsing import PAGES

INTERFACES = {
    "lo": ["127.0.0.1", "::1"],
    "docker0": ["172.17.0.1"],
    "eth0": ["192.0.2.99"],  # unplugged
    "eth1": ["169.254.3.4"],
    "wlan0": ["fe80::1%wlan0", "2001:db8::7", "192.0.2.7"],
}


def family_of(host):
    return socket.AF_INET6 if ":" in host else socket.AF_INET


@pytest.fixture
def announce(monkeypatch, capsys):
    """Returns what the command prints for a listener on a made-up machine."""

    def start(host, interfaces=INTERFACES, v6_only=True):
        addresses = {
            name: [SimpleNamespace(family=family_of(each), address=each) for each in listed]
            for name, listed in interfaces.items()
        }
        states = {name: SimpleNamespace(isup=name != "eth0") for name in interfaces}
        monkeypatch.setattr(psutil, "net_if_addrs", lambda: addresses)
        monkeypatch.setattr(psutil, "net_if_stats", lambda: states)
        listener = SimpleNamespace(
            family=family_of(host), getsockname=lambda: (host, 80), getsockopt=lambda *_: v6_only
        )
        command._announce(listener)
        return capsys.readouterr().out

    monkeypatch.setattr(network, "_ports", {})
    return start


def told_to(host):
    with flask.Flask("sharing").test_request_context(headers={"Host": host}):
        return serve_sharing().json["origins"]


def test_the_addresses_are_those_that_are_up_and_listened_on_with_the_likeliest_first(announce):
    expected = ["http://192.0.2.7:80", "http://169.254.3.4:80", "http://172.17.0.1:80"]
    assert "/ or ".join(expected) in announce("0.0.0.0")
    assert told_to("localhost:8050") == told_to("127.0.0.1") == expected
    assert told_to("lab.example.edu") == []
    announce("::")
    assert told_to("[::1]:80") == ["http://[2001:db8::7]:80"]
    announce("::", v6_only=False)
    assert told_to("[::1]:80")[:2] == ["http://192.0.2.7:80", "http://[2001:db8::7]:80"]


def test_no_address_is_given_that_would_not_work(announce):
    assert "network" not in announce("127.0.0.1")
    assert told_to("localhost") == []
    assert "on no network" in announce("0.0.0.0", {"lo": ["127.0.0.1"]})


@pytest.mark.parametrize(
    ("given", "sites"),
    [
        (" ", []),
        ("https://A.edu/, http://localhost:*", ["https://a.edu", "http://localhost:*"]),
        ("https://*.a.edu:8443", ["https://*.a.edu:8443"]),
        ("https://a.edu *", ["*"]),
    ],
)
def test_the_sites_that_may_frame_the_app_are_read_from_a_list(given, sites, monkeypatch):
    monkeypatch.setenv("QLAB_FRAME_ANCESTORS", given)
    assert frame_ancestors() == sites


@pytest.mark.parametrize(
    "site", ["a.edu", "https://a.edu/course", "https://a.edu;", "https://a.edu:70000", "'none'"]
)
def test_a_site_that_no_browser_would_match_is_refused_by_name(site, monkeypatch):
    monkeypatch.setenv("QLAB_FRAME_ANCESTORS", f"https://good.edu {site}")
    with pytest.raises(SystemExit, match="QLAB_FRAME_ANCESTORS") as refusal:
        frame_ancestors()
    assert repr(site) in str(refusal.value)


def marked(node, name):
    """Return an attribute of each element that has it."""
    if isinstance(node, list):
        return [found for each in node for found in marked(each, name)]
    props = node.get("props", {}) if isinstance(node, dict) else {}
    own = [props[name]] if name in props else []
    return own + marked(props["children"], name) if props.get("children") else own


@pytest.mark.parametrize("page", PAGES)
def test_every_plot_can_be_embedded_alone_with_the_chosen_sliders(page):
    model = qcore.load_model(page)
    sliders = ["days", f"initial.{model.infected[0]}", model.lead[-1]]
    for view in registry.views_for(model).values():
        for plot in (each.key for each in view.panels_for(model) if each.plot):
            query = {"view": view.key, "embed.plot": plot, "embed.sliders": ",".join(sliders)}
            layout = answers(page, query, [], "workbench")["children"]
            controls = map(json.loads, marked(layout, "data-control"))
            assert marked(layout, "data-panel") == ["summary", plot]
            assert marked(layout, "data-view") == [view.key]
            assert [each["key"] for each in controls if each["kind"] == "slider"] == sliders


def test_an_unknown_plot_or_slider_is_named():
    assert "'time-serie'" in answers("siqs", {"embed.plot": "time-serie"}, [], "workbench")["error"]
    query = {"embed.plot": "time-series", "embed.sliders": "phi,psi"}
    assert "'psi'" in answers("siqs", query, [], "workbench")["error"]
