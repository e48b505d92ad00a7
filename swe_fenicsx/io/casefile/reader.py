"""Turning values of a case file into the objects that a script would build."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

from swe_fenicsx.domain.fields import PointField
from swe_fenicsx.domain.formula import Formula
from swe_fenicsx.errors import InputError
from swe_fenicsx.forcing.clock import Clock, Ramp
from swe_fenicsx.forcing.signal import SignalLike
from swe_fenicsx.forcing.tides import Harmonic, named_period, resolve
from swe_fenicsx.io.casefile.document import Document, Key, dotted
from swe_fenicsx.io.casefile.forcing_schema import HarmonicTable, RampTable
from swe_fenicsx.io.casefile.values import FieldFile, Section, SeriesFile
from swe_fenicsx.io.data.rasters import FileField
from swe_fenicsx.io.data.table import read_series, read_table


@dataclass(frozen=True)
class Reader:
    """Stands at one key of a document, and `reader["name"]` at a key within it."""

    document: Document
    geographic: bool = False
    clock: Clock = Clock()  # noqa: RUF009
    key: Key = ()

    def __getitem__(self, name: str | int) -> Self:
        return replace(self, key=(*self.key, name))

    def __enter__(self) -> None:
        """An error in the block that names no file is laid at this key."""

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, InputError) and error.file is None:
            error.file, error.line = self.document.place(*self.key)

    def refusal(self, cause: str, remedy: str) -> InputError:
        return InputError(f"{dotted(self.key)} {cause}.", remedy, *self.document.place(*self.key))

    def allow_only(self, table: Section, keys: Collection[str], what: str) -> None:
        for key in table.stated(type(table).model_fields):
            if key not in keys:
                remedy = f"Leave it out. The keys that do are: {', '.join(keys)}."
                raise self[key].refusal(f"does not apply to {what}", remedy)

    def field(self, value: Any, depth: bool = False) -> PointField:
        if isinstance(value, str):
            return Formula(value, *self.document.place(*self.key))
        if not isinstance(value, FieldFile):
            return value
        if depth and value.positive is None:
            remedy = 'Add positive = "up" for heights, as GEBCO has, or positive = "down".'
            raise self.refusal("does not state the sign of its file", remedy)
        if value.positive and not depth:
            raise self["positive"].refusal("applies only to depth", "Leave it out.")
        field = FileField(
            value.file,
            geographic=self.geographic,
            positive=value.positive or "down",
            variable=_column(value.variable),
            unit=value.unit,
            registration=value.registration,
            decimal=value.decimal,
            fill=self["fill"].field(value.fill, depth),
        )
        field.open()
        return field

    def signal(self, value: Any) -> SignalLike:
        if isinstance(value, str):
            return Formula(value, *self.document.place(*self.key))
        if not isinstance(value, SeriesFile):
            return value
        table = read_table(value.file, decimal=value.decimal, date_format=value.date_format)
        return read_series(table, _column(value.column), unit=value.unit, time_unit=value.time_unit)

    def ramp(self, table: RampTable | None, old: Ramp | None) -> Ramp | None:
        if table is None:
            return None
        if old is None and table.duration is None:
            raise self["duration"].refusal("is missing", "Add it.")
        return updated(old or Ramp(0.0), table.given("duration", "shape", "delay"))

    def harmonic(self, table: HarmonicTable) -> Harmonic | str:
        """A name stays one, so that it follows a change of the start date."""
        if table.period is not None:
            harmonic = named_period(table.period, table.name)
        elif table.name is None:
            raise self.refusal("has no name or period", 'Add name = "M2", or period = "12 h".')
        else:
            with self["name"]:
                harmonic = resolve(table.name, self.clock)
            if not table.stated(["factor", "argument"]):
                return harmonic.name
        return updated(harmonic, table.given("factor", "argument"))

    def require_distinct(self, harmonics: Iterable[Harmonic | str]) -> None:
        names = [h if isinstance(h, str) else h.name for h in harmonics]
        for i, name in enumerate(names):
            if name in names[:i]:
                raise self[i].refusal(f"is {name} for a second time", "Give each constituent once.")


def updated[T](old: T, changes: dict[str, Any]) -> T:
    """A dataclass with these fields changed. None restores a field's default."""
    defaults = {name: getattr(type(old), name, None) for name in changes}
    new = {name: defaults[name] if value is None else value for name, value in changes.items()}
    return replace(old, **new)  # type: ignore[type-var]


def _column(column: str | int | None) -> str | int | None:
    return column - 1 if isinstance(column, int) else column
