"""Set up a local environment and serve the app. Arguments go to `quarantine-lab`: try --help."""

import sys

from environment import ROOT, hand_over, set_up

if __name__ == "__main__":
    hand_over([set_up("requirements.txt"), str(ROOT / "command.py"), *sys.argv[1:]])
