"""Compile a tape to machine code. Numba never frees it, so only built-in models come here."""

import hashlib
import os
import re
import sys
import tempfile
import types
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from qcore.arrays import Ints
from qcore.engine.kernels.jit import address_of, source_file
from qcore.engine.kernels.packs import CODES
from qcore.formulas.operators import OPERATORS
from qcore.formulas.tape import LOAD_CONSTANT, LOAD_PARAMETER, LOAD_STATE, LOAD_TIME, Tape

_LOADS = {LOAD_TIME: "t", LOAD_STATE: "x[{}]", LOAD_PARAMETER: "p[{}]"}
_LANE_LOADS = {LOAD_TIME: "p[k]", LOAD_STATE: "x[4 * {} + k]", LOAD_PARAMETER: "p[4 * {} + 4 + k]"}


def native_kernel(tape: Tape) -> Ints:
    """Return a kernel that runs `tape` as machine code."""
    lines = ["def evaluate(t, x, p, out, kernel):"]
    lines += [f"    {line}" for line in _statements(tape, [x.code for x in OPERATORS], _LOADS)]
    lines += [f"    out[{index}] = v{value}" for index, value in enumerate(tape.outputs)]
    return _kernel(lines)


def native_lane_kernel(tape: Tape) -> Ints:
    """Return a kernel whose arrays hold packs, and whose `p` starts with the time."""
    lines = [
        "from qcore.engine.kernels.packs import cos, quarters_in, sin, where",
        "def evaluate(t, states, parameters, results, kernel):",
        "    x, p, out = quarters_in(states), quarters_in(parameters), quarters_in(results)",
        "    for k in range(4):",
    ]
    lines += [f"        {line}" for line in _statements(tape, CODES, _LANE_LOADS)]
    for index, value in enumerate(tape.outputs):  # which may be a plain number
        lines.append(f"        out[4 * {index} + k] = where(1, v{value}, p[k])")
    return _kernel(lines)


def _kernel(lines: Sequence[str]) -> Ints:
    source = "\n".join(["from math import *", *lines, ""])
    name = f"kernel_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
    if name not in sys.modules:
        # Numba caches only functions that have a file, and finds their module again by name.
        path = source_file(f"{name}.py")
        _keep_on_disk(path, source)
        module = types.ModuleType(name)
        exec(compile(source, path, "exec"), module.__dict__)
        sys.modules.setdefault(name, module)
    return np.array([address_of(sys.modules[name].evaluate)], dtype=np.int64)


def _statements(tape: Tape, codes: Sequence[str], loads: Mapping[int, str]) -> Iterator[str]:
    for index, (op, a, b) in enumerate(tape.operations):
        if op >= 0:
            code = re.sub(r"\bb\b", f"v{b}", re.sub(r"\ba\b", f"v{a}", codes[op]))
        else:
            code = repr(tape.constants[a]) if op == LOAD_CONSTANT else loads[op].format(a)
        yield f"v{index} = {code}"


def _keep_on_disk(path: Path, source: str) -> None:
    if path.is_file() and path.read_bytes() == source.encode():
        return
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    handle, temporary = tempfile.mkstemp(dir=path.parent)
    with os.fdopen(handle, "wb") as file:
        file.write(source.encode())
    Path(temporary).replace(path)
