"""A cache for each test, and one server and one Chromium for each test process."""

import os
import shutil
import sys
import tempfile
from collections import Counter

import pytest

from qcore.engine.kernels.jit import kernel_folder
from tests.helpers.browsing import Lab
from tests.helpers.servers import ONE_WORKER, Process

# No file changes during a run, so a browser need not ask about each of a hundred on every page.
WITH_LASTING_ASSETS = """
import command, flask
flask.Flask.default_config = {**flask.Flask.default_config, "SEND_FILE_MAX_AGE_DEFAULT": 3600}
command.main()
"""


def pytest_configure(config):
    """Keep the user's settings and results from imports, wider fixtures and subprocesses too."""
    patch, folder = pytest.MonkeyPatch(), tempfile.TemporaryDirectory(prefix="qlab-tests-")
    config.add_cleanup(patch.undo)
    config.add_cleanup(folder.cleanup)
    kernels = kernel_folder()  # shared, since compiling takes a minute
    for name in list(os.environ):
        if name.startswith("QLAB_") and not name.startswith(("QLAB_TEST_", "QLAB_CHROMIUM")):
            patch.delenv(name)
    patch.setenv("QLAB_KERNEL_DIR", str(kernels))
    patch.setenv("QLAB_CACHE_DIR", folder.name)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the browser tests, and start the long files first, so that processes end together."""
    weights = Counter()
    for item in items:
        if "chromium" in item.fixturenames:
            item.add_marker(pytest.mark.browser)
        weights[item.path] += any(map(item.get_closest_marker, ("browser", "service", "slow")))
    items.sort(key=lambda item: -weights[item.path])


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, monkeypatch):
    """No test sees results that another has cached."""
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("QLAB_CACHE_DIR", str(folder))
    return folder


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """The address of the app, with an empty cache of results."""
    command = [sys.executable, "-c", WITH_LASTING_ASSETS, *ONE_WORKER, "--no-browser"]
    with Process(command, tmp_path_factory.mktemp("server")) as process:
        yield process.address


@pytest.fixture(scope="session")
def chromium():
    from playwright.sync_api import sync_playwright

    # The whole browser draws its toolbars for each new profile, which the headless shell lacks.
    installed = shutil.which("chromium-headless-shell") or shutil.which("chromium")
    program = os.environ.get("QLAB_CHROMIUM") or installed
    with sync_playwright() as playwright:
        # A test's page is gone before its scripts' optimising, or their garbage, would matter.
        brief = "--no-turbofan --single-threaded-gc --min-semi-space-size=64"
        # For `profiles`, a new tab joins the process of an open one, which keeps what it compiled.
        kept = "--no-flush-bytecode --no-script-streaming"  # streaming would parse it all again
        flags = ["--process-per-site", f"--js-flags={brief} {kept}"]
        browser = playwright.chromium.launch(
            executable_path=program, args=["--enable-unsafe-swiftshader", *flags]
        )
        yield browser
        browser.close()


@pytest.fixture(scope="session")
def profiles(chromium, server):
    from tests.helpers.profiles import Profiles

    return Profiles(chromium, server)


@pytest.fixture
def new_lab(chromium, profiles, server):
    """Makes users, each with an empty profile of their own. No script of theirs may fail."""
    labs = []

    def make(address=server, **options):
        labs.append(Lab(profiles if address == server else chromium, address, **options))
        return labs[-1]

    yield make
    profiles.take_back()
    for lab in labs:
        if lab.address != server:
            lab.page.context.close()
    assert [error for lab in labs for error in lab.errors] == []


@pytest.fixture
def lab(new_lab):
    return new_lab()
