"""Find a Chromium for the browser tests, or install one."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from pathlib import Path

from environment import succeeds

COMMANDS = [
    "chromium-headless-shell",  # the fastest
    "chromium",
    "chromium-browser",
    "google-chrome",
    "google-chrome-stable",
    "chrome",
]
MAC_APPS = ["Chromium", "Google Chrome", "Microsoft Edge"]
WINDOWS_FOLDERS = ["LOCALAPPDATA", "PROGRAMFILES", "PROGRAMFILES(X86)"]
WINDOWS_PROGRAMS = [
    "Chromium/Application/chrome.exe",
    "Google/Chrome/Application/chrome.exe",
    "Microsoft/Edge/Application/msedge.exe",
]
ASK_PLAYWRIGHT = """
from playwright.sync_api import sync_playwright
with sync_playwright() as playwright:
    print(playwright.chromium.executable_path)
"""


def find_or_install(python: str) -> str:
    """The path of a Chromium. `python` is an interpreter that has Playwright."""
    chosen = os.environ.get("QLAB_CHROMIUM")
    if chosen:
        path = shutil.which(chosen)
        if path is None:
            sys.exit(f"QLAB_CHROMIUM is {chosen}, which is not a program.")
        return str(Path(path).absolute())

    found = _find(python)
    if found:
        return found
    for installer in _installers(python):
        print("Installing Chromium for the browser tests.", flush=True)
        for command in installer:
            subprocess.call(command, env={**os.environ, "DEBIAN_FRONTEND": "noninteractive"})
        found = _find(python)
        if found:
            return found
    sys.exit(
        "Found no working Chromium and could not install one. "
        "Install Chromium or Chrome, or set QLAB_CHROMIUM to its path."
    )


def _installers(python: str) -> list[list[list[str]]]:
    """Ways to install it, best first. Each is a list of commands."""
    download = [python, "-m", "playwright", "install", "--no-shell", "chromium"]
    if sys.platform == "linux" and os.geteuid() == 0 and shutil.which("apt-get"):
        apt = ["apt-get", "-qq", "--yes"]
        debian = [[*apt, "update"], [*apt, "install", "--no-install-recommends", "chromium"]]
        return [debian, [[*download, "--with-deps"]]]
    return [[download]]


def _find(python: str) -> str | None:
    for place in _usual_places():
        path = shutil.which(place)
        if path and _works(path):
            return path
    answer = subprocess.run(
        [python, "-c", ASK_PLAYWRIGHT], capture_output=True, text=True, check=False
    )
    path = answer.stdout.strip()
    return path if Path(path).is_file() and _works(path) else None


def _usual_places() -> list[str]:
    mac = [
        f"{folder}/Applications/{app}.app/Contents/MacOS/{app}"
        for folder in ("", Path.home())
        for app in MAC_APPS
    ]
    windows = [
        str(Path(os.environ[folder], name))
        for name in WINDOWS_PROGRAMS
        for folder in WINDOWS_FOLDERS
        if folder in os.environ
    ]
    return COMMANDS + mac + windows


def _works(path: str) -> bool:
    # Ubuntu's `chromium-browser` can be a mere placeholder. On Windows, --version opens a window.
    return os.name == "nt" or succeeds(path, "--version")
