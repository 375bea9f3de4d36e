"""Pin pyproject.toml's dependencies in requirements*.txt, for every platform and Python.

Run it with .venv's Python. Pins that still fit are kept, unless --upgrade is given.
"""

import argparse
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from typing import NamedTuple

from environment import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name


class Lock(NamedTuple):
    file: str
    purpose: str
    extras: tuple[str, ...]
    groups: tuple[str, ...] = ()


# The first holds every package, and the others take their versions from it.
LOCKS = [
    Lock("requirements-dev.txt", "the tests and checks", ("pandas", "sbml", "redis"), ("dev",)),
    Lock("requirements-docker.txt", "the Docker image", ("sbml", "redis")),
    Lock("requirements.txt", "running the app", ("sbml",)),
]
MACHINES = [
    {
        "sys_platform": system,
        "platform_machine": processor,
        "python_version": python,
        "python_full_version": f"{python}.0",
    }
    for system, processor in [
        ("linux", "x86_64"),
        ("linux", "aarch64"),
        ("darwin", "x86_64"),
        ("darwin", "arm64"),
        ("win32", "AMD64"),
    ]
    for python in ("3.11", "3.15")
]


def write(lock: Lock, upgrade: bool) -> None:
    command = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", "--quiet"]
    command += ["--universal", "--python-version=3.11", "--fork-strategy=fewest"]
    command += ["--no-header", "--no-annotate", f"--output-file={lock.file}"]
    command += [f"--extra={extra}" for extra in lock.extras]
    command += [f"--group={group}" for group in lock.groups]
    if lock != LOCKS[0]:
        command.append(f"--constraints={LOCKS[0].file}")
    elif upgrade:
        command.append("--upgrade")
    subprocess.run(command, cwd=ROOT, check=True)
    header = f"# Packages for {lock.purpose}. Generated from pyproject.toml by scripts/lock.py.\n"
    path = ROOT / lock.file
    path.write_text(header + path.read_text(), newline="\n")


def declared(lock: Lock) -> list[Requirement]:
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    lists = [settings["project"]["dependencies"]]
    lists += [settings["project"]["optional-dependencies"][extra] for extra in lock.extras]
    lists += [settings["dependency-groups"][group] for group in lock.groups]
    return [Requirement(line) for lines in lists for line in lines]


def pinned(lock: Lock) -> list[Requirement]:
    lines = (ROOT / lock.file).read_text().splitlines()
    return [Requirement(line) for line in lines if not line.startswith("#")]


def applying(requirements: list[Requirement], machine: dict[str, str]) -> list[Requirement]:
    return [each for each in requirements if not each.marker or each.marker.evaluate(machine)]


def versions(lock: Lock, machine: dict[str, str]) -> dict[str, str]:
    pins = applying(pinned(lock), machine)
    return {pin.name: str(pin.specifier).removeprefix("==") for pin in pins}


def faults(lock: Lock, machine: dict[str, str]) -> Iterator[str]:
    pins = versions(lock, machine)
    for name, _ in pins.items() - versions(LOCKS[0], machine).items():
        yield f"{lock.file}: {name} differs from {LOCKS[0].file}"
    for wanted in applying(declared(lock), machine):
        version = pins.get(canonicalize_name(wanted.name))
        if version is None or version not in wanted.specifier:
            yield f"{lock.file}: no pin satisfies {wanted}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--upgrade", action="store_true", help="take the newest versions")
    parser.add_argument("--check", action="store_true", help="only check the pins, offline")
    options = parser.parse_args()
    if not options.check:
        for lock in LOCKS:
            write(lock, options.upgrade)
    found = {fault for lock in LOCKS for machine in MACHINES for fault in faults(lock, machine)}
    if found:
        sys.exit("\n".join([*sorted(found), "Run scripts/lock.py to renew the pins."]))
    print("The pins satisfy pyproject.toml.")


if __name__ == "__main__":
    main()
