"""Keep the checkout's own environment, .venv, in step with the pinned requirements."""

from __future__ import annotations  # so that an old Python gets as far as the message

import hashlib
import os
import signal
import subprocess
import sys
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
OLDEST_PYTHON = (3, 11)


def program(venv: Path, name: str) -> str:
    """The path of a program in a virtual environment."""
    return str(venv / "Scripts" / f"{name}.exe" if os.name == "nt" else venv / "bin" / name)


def succeeds(*command: str) -> bool:
    try:
        return subprocess.run(command, capture_output=True, check=False).returncode == 0
    except OSError:
        return False


def set_up(requirements: str) -> str:
    """Install a requirements file unless that is already done; return the environment's Python."""
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"Quarantine Lab needs Python 3.11 or later; this is {sys.version.split()[0]}.")
    python = program(VENV, "python")
    try:
        if not succeeds(python, "-c", "import pip"):
            _create()
        _install(python, ROOT / requirements)
    except KeyboardInterrupt:
        sys.exit("Stopped. The next run carries on with the set-up.")
    return python


def hand_over(command: list[str]) -> NoReturn:
    """Become the command, so that it gets this process's signals and gives its exit status."""
    if os.name != "nt":
        os.execv(command[0], command)
    signal.signal(signal.SIGINT, lambda *_: None)  # the command gets Ctrl-C too
    sys.exit(subprocess.call(command))


def _create() -> None:
    print(f"Making a Python environment in {VENV}", flush=True)
    # An environment whose Python has gone is of no use; one that only lacks pip is kept.
    python = program(VENV, "python")
    if succeeds(python, "-c", "") and succeeds(python, "-m", "ensurepip"):
        return
    if subprocess.call([sys.executable, "-m", "venv", "--clear", str(VENV)]):
        sys.exit(f"Could not make {VENV}. On Debian or Ubuntu, install python3-venv first.")


def _install(python: str, requirements: Path) -> None:
    record = VENV / f"{requirements.stem}.installed"
    wanted = hashlib.sha256(requirements.read_bytes()).hexdigest()
    if record.exists() and record.read_text() == wanted:
        return
    print(f"Installing the packages in {requirements.name}. This can take minutes.", flush=True)
    install = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*install, "--only-binary", ":all:", "--requirement", str(requirements)]):
        sys.exit(
            "The packages could not be installed; pip's message above says why. "
            "The set-up needs the internet, and a 64-bit Python for which Numba has a release."
        )
    record.write_text(wanted)
