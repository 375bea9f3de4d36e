"""Compile a tape to machine code. Numba never frees it, so only built-in models come here."""

import hashlib
import os
import re
import sys
import tempfile
import types
from pathlib import Path

import numpy as np

from qcore.arrays import Ints
from qcore.engine.kernels.jit import address_of, source_file
from qcore.formulas.operators import OPERATORS
from qcore.formulas.tape import LOAD_CONSTANT, LOAD_PARAMETER, LOAD_STATE, LOAD_TIME, Tape

_LOADS = {LOAD_TIME: "t", LOAD_STATE: "x[{}]", LOAD_PARAMETER: "p[{}]"}


def native_kernel(tape: Tape) -> Ints:
    """Return a kernel that runs `tape` as machine code."""
    source = _source(tape)
    name = f"kernel_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
    if name not in sys.modules:
        # Numba caches only functions that have a file, and finds their module again by name.
        path = source_file(f"{name}.py")
        _keep_on_disk(path, source)
        module = types.ModuleType(name)
        exec(compile(source, path, "exec"), module.__dict__)
        sys.modules.setdefault(name, module)
    return np.array([address_of(sys.modules[name].evaluate)], dtype=np.int64)


def _source(tape: Tape) -> str:
    lines = ["from math import *", "def evaluate(t, x, p, out, kernel):"]
    for index, (op, a, b) in enumerate(tape.operations):
        if op >= 0:
            code = re.sub(r"\bb\b", f"v{b}", re.sub(r"\ba\b", f"v{a}", OPERATORS[op].code))
        else:
            code = repr(tape.constants[a]) if op == LOAD_CONSTANT else _LOADS[op].format(a)
        lines.append(f"    v{index} = {code}")
    lines += [f"    out[{index}] = v{value}" for index, value in enumerate(tape.outputs)]
    return "\n".join(lines) + "\n"


def _keep_on_disk(path: Path, source: str) -> None:
    if path.is_file() and path.read_bytes() == source.encode():
        return
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    handle, temporary = tempfile.mkstemp(dir=path.parent)
    with os.fdopen(handle, "wb") as file:
        file.write(source.encode())
    Path(temporary).replace(path)
