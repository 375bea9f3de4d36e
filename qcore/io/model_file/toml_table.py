"""Read typed entries from a TOML table, with errors that give the line."""

from __future__ import annotations

import math
import re
import tomllib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from qcore.errors import ModelError, QcoreError, suggestion

_HEADER = re.compile(r"\s*\[([^\[\]=]+)\]\s*(?:#.*)?$")
_KEY = re.compile(r"\s*([^=#\[]+)=")

# tomllib's time and memory grow with the square of the number of dots in a key.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){50}""")

_USUAL = 'Each entry is name = value, with formulas and words in "double quotes".'
_QUOTED = re.compile(r""""(?:[^"\\]|\\.)*+"|'[^']*+'|#.*""")

# tomllib's causes, which are a parser's, in a writer's words.
_CAUSES = {
    r"overwrite|twice|[Dd]uplicate|redefine": "this name is declared twice. Rename or remove one.",
    r"Unclosed inline": "a comma or the closing } is missing. Keep { … } on one line.",
    r"Unclosed array": "a comma or the closing ] is missing, here or on the line before.",
    r"Expected '\]": "a heading is a name without spaces, closed by ]: [flows].",
    r"Unescaped|hex value|Escaped char": "a \\ in quotes must be written twice.",
    r"(Illegal|invalid) character": "the line has an invisible control character. Type it again.",
    r"Expected '='": f"the = after the name is missing, or the name has a space in it. {_USUAL}",
    r"Expected newline": f"something is left over after the value. {_USUAL}",
    r"Invalid value": f"a value is missing, or lacks its quotes. {_USUAL}",
    r"Invalid (statement|initial)": f"a name is missing, or a comment lacks its #. {_USUAL}",
}

# Common slips, by what their line looks like.
_SLIPS = {
    r"=\s*[“”„‘’]|[“”]\s*$": 'Use straight "double quotes", not curly ones.',
    r"[\xa0\u2000-\u200b\u202f]": "The line has a no-break or invisible space. Type it again.",
    r"^\s*\w*[^\W\x00-\x7f]\w*\s*=": 'Put a name with other letters in quotes: "β" = 0.3',
    r"=\s*(-?\d+,\d|-?\.\d)": "Write a number with a point, and a digit before it: 0.5",
    r"^\s*```": "Remove the ``` lines.",
    r"=\s*[\d.]+\s*[/*^]": "A parameter is a number. Put a formula in [definitions], in quotes.",
}


@dataclass(frozen=True)
class Table:
    """One table of a TOML text, which knows where in the text it stands."""

    text: str
    path: tuple[str, ...]
    entries: dict[str, Any]

    @classmethod
    def parse(cls, text: str) -> Table:
        """Return the top-level table of `text`."""
        if deep := _DEEP_KEY.search(text):
            above = text.count("\n", 0, deep.start())
            raise ModelError(f"Line {above + 1}: a key has too many dots in it.")
        try:
            return cls(text, (), tomllib.loads(text))
        except RecursionError:
            raise ModelError("The file's brackets are nested too deeply.") from None
        except ValueError as error:
            found = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", str(error), re.DOTALL)
            cause = found[1] if found else str(error).removesuffix(" (at end of document)")
            line = int(found[2]) if found else _unfinished_line(text, cause)
            words = _explained(cause, text.split("\n")[line - 1][:1000])
            if 0 < (opened := _unclosed_long_text(text)) <= line:
                line, words = opened, 'the text that opens with """ here is never closed by """.'
            raise ModelError(f"Line {line}: {words}") from None

    def error(self, key: str, cause: str) -> ModelError:
        """Return an error about the entry `key`."""
        path = (*self.path, key)
        subject = f"'{key[:80]}'"
        if len(path) > 1:
            subject = f"{path[0].removesuffix('s')} '{path[1][:80]}'"
        line = _line_of(self.text, path)
        place = f"Line {line}, {subject}" if line else subject[0].upper() + subject[1:]
        return ModelError(f"{place}: {cause}")

    @contextmanager
    def about(self, key: str) -> Iterator[None]:
        """Give any error raised inside the line of the entry `key`."""
        try:
            yield
        except QcoreError as error:
            raise self.error(key, str(error)) from None

    def allow_only(self, keys: Collection[str]) -> None:
        """Refuse any other key, since a misspelt one would be silently ignored."""
        for key in self.entries:
            if key not in keys:
                raise self.error(key, f"'{key[:80]}' is not a known key. {suggestion(key, keys)}")

    def table(self, key: str, shorthand: str = "") -> Table:
        """Return a sub-table. With `shorthand`, a bare value stands for a table of that one key."""
        value = self.entries.get(key, {})
        if not isinstance(value, dict):
            if not shorthand:
                raise self.error(key, f"'{key}' must be a table, such as [{key}].")
            value = {shorthand: value}
        return Table(self.text, (*self.path, key), value)

    def string(self, key: str, default: str | None = "") -> str:
        """Return a text entry. A default of None makes it required."""
        value = self._get(key, default)
        if not isinstance(value, str):
            raise self.error(key, f"'{key}' must be text in \"double quotes\".")
        return value

    def formula(self, key: str) -> str:
        """Return an entry that is a formula in quotes, or a bare number."""
        return (
            repr(self.entries[key]) if _is_number(self.entries.get(key)) else self.string(key, None)
        )

    def strings(self, key: str) -> tuple[str, ...]:
        """Return a list of names, without repeats."""
        value = self._get(key, [])
        if not (isinstance(value, list) and all(isinstance(item, str) for item in value)):
            raise self.error(key, f'\'{key}\' must be a list of names, such as ["I", "Q"].')
        return tuple(dict.fromkeys(value))

    def flag(self, key: str) -> bool:
        """Return a true-or-false entry, false if it is absent."""
        value = self._get(key, False)
        if not isinstance(value, bool):
            raise self.error(key, f"'{key}' must be true or false.")
        return value

    def number(self, key: str, default: float | None = None) -> float:
        """Return a finite number. A default of None makes it required."""
        value = self._get(key, default)
        if not (_is_number(value) and math.isfinite(value)):
            raise self.error(key, f"'{key}' must be a number, without quotes.")
        return float(value)

    def interval(self, key: str, default: tuple[float, float]) -> tuple[float, float]:
        """Return a [low, high] entry."""
        match self._get(key, default):
            case [low, high] if _is_number(low) and _is_number(high) and low < high:
                return float(low), float(high)
        raise self.error(key, f"'{key}' must be [low, high], with low below high.")

    def _get(self, key: str, default: object) -> Any:
        if key not in self.entries and default is None:
            raise self.error(key, f"'{key}' is missing.")
        return self.entries.get(key, default)


def _unfinished_line(text: str, cause: str) -> int:
    """Return the line of an error that shows only at the end of the text."""
    if cause.startswith("Expected \"'"):
        return text.count("\n", 0, text.rindex("'")) + 1
    return text.rstrip().count("\n") + 1


def _unclosed_long_text(text: str) -> int:
    """Return the line of a long text that runs on into the next one or to the end, or else 0."""
    pieces = text.split('"""')
    for k in range(1, len(pieces), 2):
        opens, runs_on = (pieces[j].rstrip(" ").endswith("=") for j in (k - 1, k))
        if opens and (runs_on or k == len(pieces) - 1):
            return sum(piece.count("\n") for piece in pieces[:k]) + 1
    return 0


def _explained(cause: str, line: str) -> str:
    """Return what is wrong with a line that tomllib has refused, and what to do."""
    known = next((words for key, words in _CAUSES.items() if re.search(key, cause)), None)
    if known and "twice" in known:
        return known
    if slip := next((hint for key, hint in _SLIPS.items() if re.search(key, line)), None):
        return f"this cannot be read. {slip}"
    if re.search(r"""^[^=]*=.*["']""", _QUOTED.sub("", line)) or "character '\\n'" in cause:
        return (
            'a quote is missing. Text opens and closes with " on one line, or with """ on several.'
        )
    return known or f"{cause[:200]}. {_USUAL}"


def _is_number(value: object) -> bool:
    return isinstance(value, float) or (type(value) is int and abs(value) < 1e308)


def _line_of(text: str, path: tuple[str, ...]) -> int:
    """Return the line that declares `path` or its nearest parent, or 0: tomllib keeps no lines."""
    section: tuple[str, ...] = ()
    best_line = best_depth = 0
    for number, line in enumerate(text.split("\n"), start=1):
        if header := _HEADER.match(line):
            here = section = _parts(header[1])
        elif key := _KEY.match(line[:200]):
            here = section + _parts(key[1])
        else:
            continue
        if here == path[: len(here)] and len(here) > best_depth:
            best_line, best_depth = number, len(here)
    return best_line


def _parts(dotted: str) -> tuple[str, ...]:
    return tuple(part.strip().strip("\"'") for part in dotted.split("."))
