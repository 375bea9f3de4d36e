"""Set up a local environment and a Chromium, and run the tests.

--quick leaves out the browser, service and slow tests. Other arguments go to pytest.
"""

import os
import subprocess
import sys

from chromium import find_or_install
from environment import ROOT, hand_over, set_up

# Files go out in the order that tests/conftest.py gives them, the longest first.
IN_PARALLEL = ["--numprocesses", "2", "--dist", "loadfile", "--no-loadscope-reorder"]


def main() -> None:
    python = set_up("requirements-dev.txt")
    arguments = [each for each in sys.argv[1:] if each != "--quick"]
    if "--quick" in sys.argv:
        arguments += ["-m", "not (browser or service or slow)"]
    else:
        os.environ["QLAB_CHROMIUM"] = find_or_install(python)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.chdir(ROOT)
    print("Compiling the solvers. The first time takes about a minute.", flush=True)
    if subprocess.call([python, "-m", "qcore.warm"]):
        sys.exit("The solvers did not compile.")
    hand_over([python, "-m", "pytest", *IN_PARALLEL, *arguments])


if __name__ == "__main__":
    main()
