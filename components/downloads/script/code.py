"""Write Python. Whatever came from a user goes through `literal` or `block`, and so stays data."""

import math
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral, Real

INDENT = "    "
_WIDTH = 96  # leaves room for one more indent


class Name(str):
    """A piece of our own code, such as a variable, among the values of a call."""

    __slots__ = ()


class Block(str):
    """The assignment of a long text, which an indent would change."""

    __slots__ = ()


SCENARIO, DAYS = Name("scenario"), Name("days")


def literal(value: object, used: int = 0, depth: int = 0) -> str:
    """Return a value as code, on one line if that fits after `used` characters."""
    if isinstance(value, Name):
        return value
    if value is None or isinstance(value, str | bool):
        return repr(value)
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return repr(float(value)) if math.isfinite(value) else f"float('{value}')"
    if isinstance(value, Mapping):
        return _listed("{}", [(f"{literal(key)}: ", x) for key, x in value.items()], used, depth)
    assert isinstance(value, Sequence)
    pair = isinstance(value, tuple) and len(value) > 1
    return _listed("()" if pair else "[]", [("", each) for each in value], used, depth)


def _listed(brackets: str, items: Sequence[tuple[str, object]], used: int, depth: int) -> str:
    """Return values in brackets, each after its key or keyword."""
    inner = INDENT * (depth + 1)
    written = [key + literal(value, len(inner + key), depth + 1) for key, value in items]
    line = ", ".join(written)
    if not items or (used + len(line) + 3 <= _WIDTH and "\n" not in line):
        return brackets[0] + line + brackets[1]
    if all(not key and isinstance(value, Real) for key, value in items):
        written = textwrap.wrap(line, _WIDTH - len(inner) - 1, break_on_hyphens=False)
        written = [each.removesuffix(",") for each in written]
    rows = "".join(f"{inner}{each},\n" for each in written)
    return f"{brackets[0]}\n{rows}{INDENT * depth}{brackets[1]}"


def call(start: str, /, *arguments: object, **keywords: object) -> str:
    """Return `start` followed by its arguments. A keyword that is None is left out."""
    items = [("", each) for each in arguments]
    items += [(f"{name}=", each) for name, each in keywords.items() if each is not None]
    return start + _listed("()", items, len(start), 0)


def assigned(variable: str, value: object) -> str:
    return f"{variable} = {literal(value, len(variable) + 3)}"


def result(
    variable: str, function: str, /, *arguments: object, **keywords: object
) -> Iterator[str]:
    """Yield the call of a public function, and the printing of its result."""
    yield call(f"{variable} = qcore.{function}", *arguments, **keywords)
    yield f"print({variable})"


def plot(variable: str, **options: object) -> str:
    """Return the drawing of a result. An option that is off is left out."""
    return call("plot", Name(variable), **{name: x or None for name, x in options.items()})


def drawn(variable: str, function: str, /, *arguments: object, **keywords: object) -> Iterator[str]:
    """Yield a `result`, and its plot, which has no options."""
    yield from result(variable, function, *arguments, **keywords)
    yield plot(variable)


def block(variable: str, text: str) -> Block:
    """Return the assignment of a text of many lines, as it would be typed."""
    plain = "".join(
        x if x == "\n" or (x.isprintable() and x != "\\") else repr(x)[1:-1] for x in text
    )
    quoted = re.sub(r"'(?='|\Z)", r"\\'", plain)
    return Block(f"{variable} = '''\\\n{quoted}'''")
