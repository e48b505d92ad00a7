"""The one reader of tables: series, stations, points and observations."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from swe_fenicsx.errors import InputError, suggest
from swe_fenicsx.forcing.clock import in_utc
from swe_fenicsx.forcing.series import Series
from swe_fenicsx.io.data import dates, units
from swe_fenicsx.io.data.layout import Row, read_rows
from swe_fenicsx.io.data.numbers import MISSING, DecimalMark, decimal_mark, is_number, parse_number
from swe_fenicsx.parallel import notify

X_NAMES = ("x", "lon", "long", "longitude", "easting", "east")
Y_NAMES = ("y", "lat", "latitude", "northing", "north")
STATION_NAMES = ("name", "station name", "station", "label", "site", "gauge", "id", "station id")
TIME_NAMES = ("time", "t", "date time", "datetime", "timestamp", "date")
DATE_PARTS = (
    ("year", "yyyy", "yy"),
    ("month", "mm"),
    ("day", "dd"),
    ("hour", "hh"),
    ("minute", "mm"),
)
NO_DATA = (-999, -999.9, -999.99, -9999, -99999)
_UNIT = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_LOCAL_TIME = re.compile(r"LOCAL|\b(?:[A-Z]{1,2}[SD]T|[CEW]ET)\b|(?:UTC|GMT) ?[-+]0?[1-9]")

type Column = int | str
"""A name from the header, or a position that counts from 0."""


@dataclass(frozen=True)
class Table:
    """Cells as text. A unit in the header, as in "level (cm)", converts its column to SI."""

    path: Path
    header: list[str]
    rows: list[Row]
    decimal: DecimalMark | None
    date_format: str | None = None

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    @property
    def names(self) -> list[str]:
        """Without their units."""
        named = [match[1] if (match := _UNIT.fullmatch(name)) else name for name in self.header]
        return named + [f"column {i + 1}" for i in range(len(named), self.width)]

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that is there, in any letter case."""
        for known in map(_plain, names):
            found = [i for i, name in enumerate(self.names) if _plain(name) == known]
            found = found or [i for i, name in enumerate(self.header) if _plain(name) == known]
            if len(found) > 1:
                cause = f'two columns are named "{self.names[found[0]]}".'
                raise InputError(cause, "Rename one of them.", self.path)
            if found:
                return found[0]
        return None

    def index(self, column: Column) -> int:
        found = self.find(column) if isinstance(column, str) else column
        if found is None or not 0 <= found < self.width:
            shown = f'"{column}"' if isinstance(column, str) else column + 1
            raise InputError(
                f"there is no column {shown}.", suggest(str(shown), self.names), self.path
            )
        return found

    def text(self, column: Column) -> list[str]:
        index = self.index(column)
        return [row.cells[index] for row in self.rows]

    def numbers(self, column: Column, unit: str | None = None, gaps: bool = False) -> np.ndarray:
        """In SI, from `unit` or else the header's. With `gaps`, missing values are NaN."""
        values = self._numbers(self.text(column))
        if not gaps and np.isnan(values).any():
            cause = f"there is no value for {self.names[self.index(column)]}."
            raise self.refusal(int(np.isnan(values).argmax()), cause, "Give one.")
        values[np.isin(values, NO_DATA) & gaps] = np.nan
        return values * self._scale(self.index(column), unit)

    def coordinates(self) -> tuple[int, int]:
        """The columns of x and y: by name, or else the first two that hold numbers."""
        x, y = self.find(*X_NAMES), self.find(*Y_NAMES)
        if x is not None and y is not None:
            return x, y
        numeric = [i for i in self.numeric() if _plain(self.names[i]) not in STATION_NAMES]
        if len(numeric) < 2 or x is not None or y is not None:
            remedy = 'Head them "x" and "y", or "lon" and "lat".'
            raise InputError("the columns of the coordinates are not clear.", remedy, self.path)
        return numeric[0], numeric[1]

    def times(self, unit: str | None = None) -> tuple[np.ndarray, list[int]]:
        """Seconds, or dates in UTC, and the columns that hold them."""
        columns, texts = self._time_texts()
        heading = " ".join(self.header[i] for i in columns if i < len(self.header))
        if all(map(dates.is_compact_date, texts)) or self.date_format or not is_number(texts[0]):
            beside = self.rows[0].cells[columns[-1] + 1 :][:1]  # where some files give the zone
            zones = " ".join([heading, *filter(str.isupper, beside)])
            if local := _LOCAL_TIME.search(zones.upper().replace("_", " ")):
                cause = f'the times are local ("{local[0]}").'
                remedy = "Give them in UTC, or each with its offset, as in 2024-01-31T12:00-05:00."
                raise InputError(cause, remedy, self.path)
            return self._dates(texts), columns
        spelt = _plain(heading).rpartition(" ")[2]  # as in time_h, or hours
        if unit is None and not _UNIT.fullmatch(heading) and spelt in units.TIME:
            unit = spelt
        return self.numbers(columns[0], unit), columns

    def observations(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The times, and each other column that holds numbers, by name, with NaN in its gaps."""
        times, used = self.times()
        return times, {self.names[i]: self.numbers(i, gaps=True) for i in self.numeric(used)}

    def numeric(self, besides: Sequence[int] = ()) -> list[int]:
        """The columns that hold numbers. One without a heading must not hold words too."""

        def holds_numbers(index: int) -> bool:
            cells = self.text(index)
            words = (cell for cell in cells if cell[:1].isalpha() and cell.lower() not in MISSING)
            return any(map(is_number, cells)) and (index < len(self.header) or not any(words))

        return [i for i in range(self.width) if i not in besides and holds_numbers(i)]

    def only_column(self, column: Column | None, besides: Sequence[int]) -> int:
        """`column`, which may be left out where there is no choice."""
        if column is not None:
            return self.index(column)
        if len(choices := self.numeric(besides)) != 1:
            listing = ", ".join(f'"{self.names[i]}"' for i in choices) or "none"
            cause = f"{len(choices)} columns could hold the values ({listing})."
            raise InputError(cause, 'Choose one with column = "NAME" or its number.', self.path)
        return choices[0]

    def refusal(self, row: int, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, self.path, self.rows[row].line)

    def _numbers(self, texts: list[str]) -> np.ndarray:
        with suppress(ValueError):  # plain numbers, as most are, are read all at once
            if self.decimal != "," and np.isfinite(values := np.array(texts, float)).all():
                return values
        remedy = 'Mend it, or state decimal = "." or "," beside the name of the file.'
        return np.array(self._parse(texts, self._number, remedy))

    def _number(self, text: str) -> float:
        if self.decimal is None and "," in text and is_number(text):
            raise ValueError(f'the comma in "{text}" could mark decimals or thousands')
        return parse_number(text, self.decimal or ".")

    def _scale(self, index: int, unit: str | None) -> float:
        if unit is not None:
            return units.require(unit)
        if index >= len(self.header) or not (match := _UNIT.fullmatch(self.header[index])):
            return 1.0
        size = units.size_of(match[2]) or units.size_of(re.split("[ ,]", match[2].strip())[0])
        if size is None and not re.match(r"deg|°|-?$", match[2], re.IGNORECASE):
            notify(f'{self.path}: "{match[2]}" is not a known unit, so the values are taken as SI.')
        return size or 1.0

    def _time_texts(self) -> tuple[list[int], list[str]]:
        plain = [_plain(name) for name in self.names]
        parts = [name in spellings for name, spellings in zip(plain, DATE_PARTS, strict=False)]
        if (count := [*parts, False].index(False)) >= 3:
            padded = (row.cells[:count] + ["0"] * (5 - count) for row in self.rows)
            return [*range(count)], ["{}-{}-{} {}:{:0>2}".format(*cells) for cells in padded]
        cells = self.rows[0].cells
        dated = [i for i, cell in enumerate(cells) if dates.is_date(cell)]
        first = dated[0] if dated else self.find(*TIME_NAMES) or 0
        clock = [i for i, cell in enumerate(cells) if dates.is_time_of_day(cell) and i != first]
        columns = [first, *clock[:1]]
        return columns, [" ".join(row.cells[i] for i in columns) for row in self.rows]

    def _dates(self, texts: list[str]) -> np.ndarray:
        day_first = dates.day_comes_first(texts)

        def parse(text: str) -> datetime:
            if self.date_format is None:
                return dates.parse_date(text, day_first)
            try:
                return in_utc(datetime.strptime(text, self.date_format))
            except (re.error, OverflowError) as error:
                raise ValueError(error) from None

        remedy = 'Write dates as 2024-01-31 12:00, or state a date_format such as "%d/%m/%Y %H:%M".'
        return np.array(self._parse(texts, parse, remedy), "datetime64[ms]")

    def _parse[T](self, texts: list[str], parse: Callable[[str], T], remedy: str) -> list[T]:
        values: list[T] = []
        try:
            values.extend(map(parse, texts))
        except ValueError as error:
            raise self.refusal(len(values), f"{error}.", remedy) from None
        return values


def read_table(
    path: Path | str, *, decimal: DecimalMark | None = None, date_format: str | None = None
) -> Table:
    """The separator, title rows, header, decimal mark and spelling of dates are found from it."""
    header, rows, separator = read_rows(Path(path))
    decimal = decimal or decimal_mark(cell for row in rows for cell in row.cells)
    if decimal is None and separator == ";" and any("," in "".join(row.cells) for row in rows):
        decimal = ","  # which is why a spreadsheet turns to semicolons
    return Table(Path(path), header, rows, decimal, date_format)


def read_series(
    table: Table | Path | str,
    column: Column | None = None,
    *,
    unit: str | None = None,
    time_unit: str | None = None,
) -> Series:
    """One column against time. Gaps are bridged, with a warning."""
    table = table if isinstance(table, Table) else read_table(table)
    times, used = table.times(time_unit)
    if times.dtype.kind == "f" and times.min() > 2e4 and times.max() < 8e4:
        cause = f"the times start at {times.min():g}, like a spreadsheet's numbers for dates."
        raise table.refusal(0, cause, "Export them as dates, or count seconds from 0.")
    values = table.numbers(table.only_column(column, used), unit, gaps=True)
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) < len(values):
        first = table.rows[np.isnan(values).argmax()].line
        count = len(values) - len(rows)
        notify(f"{table.path}:{first}: {count} of {len(values)} values are missing, and bridged.")
    rows = rows[::-1] if times[0] > times[-1] else rows
    earlier, later = rows[:-1], rows[1:]
    repeated = (times[later] == times[earlier]) & (values[later] == values[earlier])
    if (wrong := (times[later] <= times[earlier]) & ~repeated).any():
        i = wrong.argmax()
        cause = f"the time does not advance from that of line {table.rows[earlier[i]].line}."
        raise table.refusal(later[i], cause, "Sort the rows by time, and give each time once.")
    rows = np.setdiff1d(rows, later[repeated], assume_unique=True)
    return Series(times[rows], values[rows], source=table.path)


def read_stations(table: Table | Path | str) -> dict[str, tuple[float, float]]:
    """Places by name. Without a column of names, they are numbered from 1."""
    table = table if isinstance(table, Table) else read_table(table)
    x, y = table.coordinates()
    numeric, label = table.numeric(), table.find(*STATION_NAMES)
    if label is None:
        label = next((i for i in range(table.width) if i not in numeric or i < min(x, y)), None)
    if label is None and len(numeric) > 2 and table.find(*X_NAMES) is None:
        remedy = 'Head the columns, such as "name", "x" and "y".'
        raise InputError("it is not clear which columns are x and y.", remedy, table.path)
    names = [""] * len(table.rows) if label is None else table.text(label)
    places = zip(table.numbers(x).tolist(), table.numbers(y).tolist(), strict=True)
    stations: dict[str, tuple[float, float]] = {}
    for row, place in enumerate(places):
        name = " ".join(unicodedata.normalize("NFC", names[row]).split()) or str(row + 1)
        if stations.setdefault(name, place) != place:
            raise table.refusal(row, f'a second station is named "{name}".', "Rename one of them.")
    return stations


def _plain(name: str) -> str:
    return " ".join(re.split(r"[\s_/-]+", name.casefold())).strip()
