"""Compile a tape to machine code. Numba never frees it, so only built-in models come here."""

import hashlib
import os
import sys
import tempfile
import types
from pathlib import Path

import numpy as np

from qcore.arrays import Ints
from qcore.engine.jit import address_of, kernel_folder
from qcore.engine.tape import Op, Tape

_TEMPLATES = {
    Op.TIME: "t",
    Op.STATE: "x[{a}]",
    Op.PARAMETER: "p[{a}]",
    Op.ADD: "v{a} + v{b}",
    Op.SUBTRACT: "v{a} - v{b}",
    Op.MULTIPLY: "v{a} * v{b}",
    Op.DIVIDE: "v{a} / v{b} if v{a} != 0.0 else 0.0",
    Op.POWER: "v{a} ** v{b}",
    Op.WHERE: "v{b} if v{a} != 0.0 else 0.0",
    Op.TIMES_SIN: "v{a} * sin(v{b}) if v{a} != 0.0 else 0.0",
    Op.TIMES_COS: "v{a} * cos(v{b}) if v{a} != 0.0 else 0.0",
    Op.EXP: "exp(v{a})",
    Op.LOG: "log(v{a})",
    Op.ABSOLUTE: "abs(v{a})",
    Op.LEAST: "min(v{a}, v{b})",
    Op.GREATEST: "max(v{a}, v{b})",
    Op.BELOW: "1.0 if v{a} < v{b} else 0.0",
    Op.NOT_ABOVE: "1.0 if v{a} <= v{b} else 0.0",
    Op.EQUAL: "1.0 if v{a} == v{b} else 0.0",
    Op.NOT_EQUAL: "1.0 if v{a} != v{b} else 0.0",
}


def native_kernel(tape: Tape) -> Ints:
    """Return a kernel that runs `tape` as machine code."""
    source = _source(tape)
    name = f"kernel_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
    if name not in sys.modules:
        # Numba caches only functions that have a file, and finds their module again by name.
        path = kernel_folder() / f"{name}.py"
        _keep_on_disk(path, source)
        module = types.ModuleType(name)
        exec(compile(source, path, "exec"), module.__dict__)
        sys.modules.setdefault(name, module)
    return np.array([address_of(sys.modules[name].evaluate)], dtype=np.int64)


def _source(tape: Tape) -> str:
    lines = ["from math import cos, exp, log, sin", "def evaluate(t, x, p, out, kernel):"]
    for index, (op, a, b) in enumerate(tape.operations):
        code = repr(tape.constants[a]) if op is Op.CONSTANT else _TEMPLATES[op].format(a=a, b=b)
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
