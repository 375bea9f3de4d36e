"""Kernels that were shipped in a folder that cannot be written, as in a read-only image."""

import os
import subprocess
import sys

import pytest

from tests.helpers.files import ROOT

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs POSIX permissions")

# Permissions do not bind root, so the refusal to write is put in by hand.
SCRIPT = """
import os, sys, tempfile
writable = tempfile.TemporaryFile
def refusing(dir):
    if sys.argv[1] == "read-only" and str(dir).startswith(os.environ["QLAB_KERNEL_DIR"]):
        raise PermissionError
    return writable(dir=dir)
tempfile.TemporaryFile = refusing
from qcore.engine.kernels.jit import kernel_folder
from qcore.engine.kernels.native import native_kernel
from qcore.formulas.tape import LOAD_TIME, Tape
native_kernel(Tape(operations=[(LOAD_TIME, 0, 0)], constants=[], outputs=[0]))
print(kernel_folder())
"""


@pytest.mark.slow
def test_shipped_kernels_are_loaded_from_one_private_copy_and_that_is_logged(tmp_path):
    def start(mode):
        settings = {"QLAB_KERNEL_DIR": str(tmp_path / "shipped"), "TMPDIR": str(tmp_path)}
        return subprocess.run(
            [sys.executable, "-c", SCRIPT, mode], cwd=ROOT, capture_output=True, text=True,
            env=os.environ | settings | {"NUMBA_DEBUG_CACHE": "1"}, check=True,
        )  # fmt: skip

    assert "data saved" in start("writable").stdout
    first = start("read-only")
    assert "data loaded" in first.stdout
    assert "data saved" not in first.stdout
    assert "cannot be written" in first.stderr
    (copy,) = tmp_path.glob("quarantine-lab-*")
    assert start("read-only").stdout.splitlines()[-1] == str(copy)

    copy.chmod(0o777)  # anyone could have changed it now
    assert str(copy) not in start("read-only").stdout
