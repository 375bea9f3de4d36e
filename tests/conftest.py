"""Fixtures for the browser tests: one server and one Chromium for each test process."""

import os
import shutil

import pytest

from qcore.engine.kernels.jit import kernel_folder
from tests.helpers.browsing import Lab, serving


def pytest_collection_modifyitems(items):
    for item in items:
        if "chromium" in item.fixturenames:
            item.add_marker(pytest.mark.browser)


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    """No test sees results that another, or the user, has cached. Compiled kernels are shared."""
    monkeypatch.setenv("QLAB_KERNEL_DIR", str(kernel_folder()))
    monkeypatch.setenv("QLAB_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("QLAB_REDIS_URL", raising=False)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """The address of the app, with an empty cache of results."""
    with serving(tmp_path_factory.mktemp("server")) as address:
        yield address


@pytest.fixture(scope="session")
def chromium():
    from playwright.sync_api import sync_playwright

    program = os.environ.get("QLAB_CHROMIUM") or shutil.which("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=["--enable-unsafe-swiftshader"]
        )
        yield browser
        browser.close()


@pytest.fixture
def new_lab(chromium, server):
    """Makes users, each with a fresh browser profile. No script of theirs may fail."""
    labs = []

    def make(address=server, **options):
        labs.append(Lab(chromium, address, **options))
        return labs[-1]

    yield make
    for lab in labs:
        lab.page.context.close()
    assert [error for lab in labs for error in lab.errors] == []


@pytest.fixture
def lab(new_lab):
    return new_lab()
