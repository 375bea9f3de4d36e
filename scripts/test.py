"""Set up a local environment and a Chromium, and run the tests. Arguments go to pytest."""

import os
import subprocess
import sys

from chromium import find_or_install
from environment import ROOT, hand_over, set_up


def main() -> None:
    python = set_up("requirements-dev.txt")
    os.environ["QLAB_CHROMIUM"] = find_or_install(python)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.chdir(ROOT)
    print("Compiling the solvers. The first time takes about a minute.", flush=True)
    if subprocess.call([python, "-m", "qcore.warm"]):
        sys.exit("The solvers did not compile.")
    hand_over([python, "-m", "pytest", "--numprocesses", "2", "--dist", "loadfile", *sys.argv[1:]])


if __name__ == "__main__":
    main()
