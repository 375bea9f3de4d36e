"""Build the wheel, install it alone, and serve every page from another folder.

Run it with .venv's Python.
"""

import os
import re
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from check_server import check, fetch
from environment import ROOT, program

SOURCES = ["README.md", "app.py", "command.py", "assets", "components", "docs", "pages", "qcore"]


def build(folder: Path) -> Path:
    # This goes by way of the source distribution, so that is checked too.
    command = [sys.executable, "-m", "build", "--quiet", "--outdir", str(folder), str(ROOT)]
    subprocess.run(command, check=True)
    return next(folder.glob("*.whl"))


def check_contents(wheel: Path) -> None:
    listing = subprocess.check_output(["git", "ls-files", "-z", *SOURCES], cwd=ROOT)
    expected = {
        name if name.startswith("qcore/") else f"quarantine_lab/{name}"
        for name in listing.decode().split("\0")
        if name
    }
    with zipfile.ZipFile(wheel) as archive:
        missing = expected - set(archive.namelist())
    if missing:
        sys.exit(f"The wheel lacks {', '.join(sorted(missing))}")


def install(wheel: Path, venv: Path) -> str:
    """Install without extras, so that a dependency that is not declared shows."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", str(venv)], check=True)
    pip = [sys.executable, "-m", "pip", "--python", program(venv, "python"), "install", "--quiet"]
    pins = ["--no-compile", "--constraint", str(ROOT / "requirements.txt")]
    subprocess.run([*pip, *pins, str(wheel)], check=True)
    return program(venv, "quarantine-lab")


def check_job(home: str) -> None:
    """A job runs in a process of its own, which has to find the installed code too."""
    lines = fetch(home + "_jobs", {"kind": "panels", "page": "siqs", "names": ["summary"]})
    if "reproduction-number" not in lines:
        sys.exit(f"A job failed: {lines.splitlines()[-1]}")


def check_command(command: str, folder: Path) -> None:
    # A user's own files of these names must not be taken for the app's.
    for name in ("app", "command", "components", "pages"):
        (folder / f"{name}.py").write_text("raise RuntimeError('the wrong module')\n")
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("QLAB_", "PYTHONPATH"))
    }
    with subprocess.Popen(
        [command, "--no-browser", "--port", "0", "--workers", "1"],
        cwd=folder,
        env=environment | {"QLAB_CACHE_DIR": str(folder / "cache")},
        stdout=subprocess.PIPE,
        text=True,
    ) as server:
        try:
            addresses = (re.search(r"http://\S+", line) for line in server.stdout or [])
            address = next(filter(None, addresses), None)
            if address is None:
                sys.exit("The installed command stopped before it gave its address.")
            print("The installed wheel serves", *check(address[0]))
            check_job(address[0])
        finally:
            server.terminate()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        wheel = build(folder)
        check_contents(wheel)
        check_command(install(wheel, folder / "venv"), folder)


if __name__ == "__main__":
    main()
