"""Measure Quarantine Lab against its targets, and print the table. It needs Linux."""

import argparse
import os
from importlib import import_module
from importlib.util import find_spec

from benchmarks import table

GROUPS = (
    "solvers", "periodic", "schedules", "groups", "fits", "drag", "sliders", "hall", "footprint",
)  # fmt: skip
PEERS = {"schedules": ("casadi",), "solvers": ("heyoka", "roadrunner"), "periodic": ("roadrunner",)}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(GROUPS)} (default: all)")
    parser.add_argument("--write", action="store_true", help="update docs/performance.md")
    options = parser.parse_args()
    if unknown := set(options.groups) - set(GROUPS):
        parser.error(f"there is no group {', '.join(unknown)}")
    peers = {name for group in options.groups or GROUPS for name in PEERS.get(group, ())}
    if missing := [name for name in sorted(peers) if not find_spec(name)]:
        parser.error(f"{' and '.join(missing)} must be installed: see docs/performance.md")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in the server
    import_module("qcore.warm").warm_up()

    print(table.hardware(), table.markdown([]), sep="\n\n")
    for group in options.groups or GROUPS:
        rows = []
        for row in import_module(f"benchmarks.{group}").measure():
            print(row, flush=True)
            rows.append(row)
        if options.write:
            table.write({group: rows})


if __name__ == "__main__":
    main()
