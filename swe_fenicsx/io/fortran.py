"""Fortran's list-directed input, read as a stream, with the file and line of every fault.

A read starts on a new line, takes the values it needs and drops the rest of the line, so comments
need no mark. Blanks, tabs and commas separate values, `3*0.5` repeats one, and a real may be
written `1.d-5` or `1.0-5`.
"""

import re
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swe_fenicsx.errors import InputError
from swe_fenicsx.io.text import open_text

MAX_COUNT = 200_000_000
LARGEST_INTEGER = 2**53
LARGEST_REAL = 1e40
CHUNK_LINES = 20_000

_VALUE = re.compile(
    r"\s*(?:(?P<repeats>[1-9]\d{0,8})\*)?"
    r"(?P<digits>[+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:(?:[edq]|(?=[+-]))(?P<exponent>[+-]?\d+))?"
    r"(?:\s*,|(?=[\s!/#=\x1a])|$)",
    re.IGNORECASE,
)
_DECIMAL_COMMA = re.compile(r"(?<!\S)[+-]?\d+,\d+(?:[ed][+-]?\d+)?(?![^\s!])", re.IGNORECASE)
_EMPTY_VALUE = re.compile(r"[,\n][^\S\n]*,")
_PLAIN = str.maketrans(",dD", " ee")


class Table(NamedTuple):
    values: np.ndarray
    """(rows, columns)."""
    lines: np.ndarray
    """The line on which each row starts."""


@contextmanager
def open_records(path: Path) -> Iterator["Records"]:
    with open_text(path) as file:
        yield Records(path, file)


class Records:
    """Successive reads from a file. `kinds` has an "i" for each integer and an "r" for each real.

    `what` names the values for messages, as the format's manual does.
    """

    def __init__(self, path: Path, lines: Iterator[str]) -> None:
        self.path, self._lines = path, lines
        self._ahead: deque[str] = deque()  # lines that were looked at and put back
        self.line = 0
        """The last that was read."""
        self._values_line = 0
        self.rest = ""
        """What the last read of values left on its line."""

    def error(self, cause: str, remedy: str, line: int | None = None) -> InputError:
        return InputError(cause, remedy, self.path, int(line or self.line) or None)

    def text(self, what: str) -> str:
        """One whole line, even a blank one."""
        if (line := self._next_line()) is None:
            raise self.error(
                f"the file ends before {what}.",
                "Check that it is complete, and that the counts before this point are right.",
            )
        self.line += 1
        return line.strip()

    def name(self, what: str) -> str:
        """The first word of the next line that has one."""
        return re.split(r"[\s!,]", self._filled_line(what), maxsplit=1)[0].strip("'\"")

    def at_end(self) -> bool:
        """Whether only blank lines are left."""
        while (line := self._next_line()) is not None:
            if line.replace("\x1a", "").strip():
                self._ahead.appendleft(line)
                return False
            self.line += 1
        return True

    def skip(self, lines: int) -> None:
        while lines > 0 and (passed := len(self._take(min(lines, CHUNK_LINES)))):
            self.line += passed
            lines -= passed

    def integer(self, what: str) -> int:
        return self.values(what, "i")[0]

    def real(self, what: str) -> float:
        return self.values(what, "r")[0]

    def positive(self, what: str) -> float:
        if (value := self.real(what)) <= 0:
            raise self.error(f"{what} is {value:g}.", "Give a number above zero.")
        return value

    def count(self, what: str, limit: int = MAX_COUNT) -> int:
        return self.checked_count(self.integer(what), what, limit)

    def checked_count(self, count: int, what: str, limit: int = MAX_COUNT) -> int:
        if not 0 <= count <= limit:
            raise self.error(
                f"{what} is {count:,}, but must be from 0 to {limit:,}.",
                "Correct it, or look for a missing or surplus line above.",
            )
        return count

    def values(self, what: str, kinds: str) -> list[Any]:
        """One read. It may go on over several lines, provided that it uses up the last."""
        found = self._numbers(self._filled_line(what), what, kinds)
        self._values_line = self.line
        while len(found) < len(kinds):
            more = self._numbers(self._filled_line(what), what, kinds[len(found) :])
            if _VALUE.match(self.rest):
                cause = f"expected {len(kinds)} values for {what}, but found {len(found)}."
                raise self.error(cause, "Complete the line.", self._values_line)
            found += more
        return found

    def table(self, what: str, count: int, kinds: str) -> Table:
        """`count` reads alike, vectorised. Memory grows with the lines that are really there."""
        dtype = float if "r" in kinds else np.int64
        parts = [Table(np.empty((0, len(kinds)), dtype), np.empty(0, int))]
        while count > 0:
            chunk = self._take(min(count, CHUNK_LINES))
            if (values := _parse_at_once(chunk, kinds, dtype)) is None:
                part = self._parse_one_by_one(chunk, what, kinds, dtype)
            else:
                lines = self.line + 1 + np.arange(len(chunk))
                if len(values) < len(chunk):
                    lines = lines[[not line.isspace() for line in chunk]]
                part = Table(values, lines)
                self.line += len(chunk)
            parts.append(part)
            count -= len(part.values)
        return Table(*map(np.concatenate, zip(*parts, strict=True)))

    def _parse_one_by_one(self, chunk: list[str], what: str, kinds: str, dtype: type) -> Table:
        """The reads that start in `chunk`, and at least one."""
        end = self.line + len(chunk)
        self._ahead.extendleft(reversed(chunk))
        rows: list[list[Any]] = []
        lines = []
        while not rows or self.line < end:
            rows.append(self.values(what, kinds))
            lines.append(self._values_line)
        return Table(np.array(rows, dtype), np.array(lines))

    def _next_line(self) -> str | None:
        return self._ahead.popleft() if self._ahead else next(self._lines, None)

    def _take(self, count: int) -> list[str]:
        lines = [self._ahead.popleft() for _ in range(min(count, len(self._ahead)))]
        return [*lines, *islice(self._lines, count - len(lines))]

    def _filled_line(self, what: str) -> str:
        while not (line := self.text(what)):
            pass
        return line

    def _numbers(self, line: str, what: str, kinds: str) -> list[Any]:
        """As many of the values as this line has."""
        found: list[Any] = []
        position, line = 0, line.replace("−", "-")
        while len(found) < len(kinds) and position < len(line):
            if not (match := _VALUE.match(line, position)):
                word = line[position:].split()[0][:40]
                amount = "a number" if len(kinds) == 1 else f"{len(kinds)} numbers"
                raise self.error(
                    f'expected {amount} for {what}, but found "{word}".',
                    "Correct this line, or look for a missing or surplus line above.",
                )
            value = float(f"{match['digits']}e{match['exponent'] or 0}")
            for kind in kinds[len(found) : len(found) + int(match["repeats"] or 1)]:
                found.append(self._converted(value, kind, what))
            position = match.end()
        self.rest = line[position:].strip()
        if "r" in kinds and "," in line and _VALUE.match(self.rest):
            self._refuse_decimal_comma(line, position, what)
        return found

    def _converted(self, value: float, kind: str, what: str) -> float:
        if abs(value) >= (LARGEST_INTEGER if kind == "i" else LARGEST_REAL):
            raise self.error(f"a value for {what} is too large.", "Correct it.")
        if kind == "i" and not value.is_integer():
            raise self.error(
                f"expected a whole number for {what}, but found {value:g}.",
                "Correct this line, or look for a missing or surplus line above.",
            )
        return int(value) if kind == "i" else value

    def _refuse_decimal_comma(self, line: str, used: int, what: str) -> None:
        """Fortran would take "9,81" for 9, and drop the rest."""
        if "." not in line[:used] and (match := _DECIMAL_COMMA.search(line.partition("!")[0])):
            raise self.error(
                f'"{match[0]}" in {what} is either two values or one with a decimal comma.',
                "Write decimals with a point, or put a blank after the comma.",
            )


def _parse_at_once(lines: list[str], kinds: str, dtype: type) -> np.ndarray | None:
    """One row for each line that is not blank, or None if any line needs a closer look."""

    def load(rows: list[str]) -> np.ndarray | None:
        try:
            return np.loadtxt(rows, dtype, comments=None, usecols=range(len(kinds)), ndmin=2)
        except (ValueError, OverflowError):
            return None

    filled = len(lines) - sum(map(str.isspace, lines))
    if not filled:
        return None
    if (values := load(lines)) is None:
        text = "".join(["\n", *lines])
        if "," in text and (_EMPTY_VALUE.search(text) or _may_have_decimal_commas(text, kinds)):
            return None
        values = load(text.replace("!", " !").translate(_PLAIN).split("\n"))
    if values is None or len(values) != filled or not (abs(values) < LARGEST_REAL).all():
        return None
    whole = values[:, [kind == "i" for kind in kinds]]
    return values if ((whole == whole.round()) & (abs(whole) < LARGEST_INTEGER)).all() else None


def _may_have_decimal_commas(text: str, kinds: str) -> bool:
    return "r" in kinds and _DECIMAL_COMMA.search(text) is not None
