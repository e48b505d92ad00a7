"""Boundary tides from a table of points or a gridded atlas, as complex amplitudes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swe_fenicsx.errors import InputError, suggest
from swe_fenicsx.forcing.along import AlongBoundary, Polyline
from swe_fenicsx.forcing.astronomy import canonical_name
from swe_fenicsx.forcing.tides import Constituent, Tide
from swe_fenicsx.io.data import units
from swe_fenicsx.io.data.gridded import GriddedFile, GridVariable
from swe_fenicsx.io.data.table import Table, read_table

AMPLITUDE_NAMES = ("amplitude", "amp", "ha", "a", "h")
PHASE_NAMES = ("phase", "pha", "phi", "lag", "hp", "g")
LABEL_NAMES = ("constituent", "constituents", "con", "name")
PLACEHOLDER = "{name}"
SEARCH_RADIUS = 5  # cells, for a boundary that the atlas takes for land


def read_tide_table(
    table: Table | Path | str, names: Sequence[str] = (), *, geographic: bool = False
) -> Tide:
    """From x, y and columns such as M2_amplitude and M2_phase; by default, all that it has.

    The table may instead have the columns constituent, amplitude and phase.
    """
    table = table if isinstance(table, Table) else read_table(table)
    points = np.column_stack([table.numbers(column) for column in table.coordinates()])
    columns = _columns(table)
    constituents = []
    for name in names or columns:
        try:
            known = canonical_name(name)
        except InputError as error:
            raise InputError(error.cause, error.remedy, table.path) from None
        if (entry := columns.get(name.upper()) or columns.get(known)) is None:
            raise InputError(f'it has no "{name}".', suggest(name, columns), table.path)
        rows, amplitude, phase = entry
        Z = table.numbers(amplitude) * np.exp(-1j * np.radians(table.numbers(phase)))
        line = Polyline.through(points[rows], geographic, table.path)
        constituents.append(Constituent(known, AlongBoundary(line, Z[rows])))
    return Tide(constituents)


def _columns(table: Table) -> dict[str, tuple[np.ndarray, int, int]]:
    """For each constituent, its rows and the columns of its amplitude and phase."""
    label, amplitude = table.find(*LABEL_NAMES), table.find(*AMPLITUDE_NAMES)
    phase = table.find(*PHASE_NAMES)
    if label is not None and amplitude is not None and phase is not None:
        labels = np.char.upper(table.text(label))
        return {str(name): (labels == name, amplitude, phase) for name in dict.fromkeys(labels)}

    def named(kinds: Sequence[str]) -> dict[str, int]:
        words = [set(re.split(r"[\s_.-]+", name.casefold())) for name in table.names]
        rests = [pair - set(kinds) if len(pair) == 2 else set() for pair in words]
        return {rest.pop().upper(): i for i, rest in enumerate(rests) if len(rest) == 1}

    amplitudes, phases = named(AMPLITUDE_NAMES), named(PHASE_NAMES)
    if not amplitudes or amplitudes.keys() != phases.keys():
        raise InputError(
            "the columns do not pair an amplitude with a phase for each constituent.",
            "Head them x, y, M2_amplitude, M2_phase, ...; or x, y, constituent, amplitude, phase.",
            table.path,
        )
    return {
        name: (np.ones(len(table.rows), bool), amplitudes[name], phases[name]) for name in phases
    }


def read_tide_atlas(path: Path | str, names: Sequence[str], *, geographic: bool = True) -> Tide:
    """From one netCDF file that labels its constituents, or from several: {name} in `path`.

    Each has an amplitude and a phase lag (FES, EOT), or real and imaginary parts (TPXO).
    """
    fields = {canonical_name(name): _atlas_field(str(path), name, geographic) for name in names}
    unlabelled = [field for field in fields.values() if not field.position]
    if PLACEHOLDER not in str(path) and unlabelled and len(names) > 1:
        remedy = f'Name a file for each, as in "atlas/{PLACEHOLDER}.nc".'
        raise InputError("it holds one constituent, and several are asked for.", remedy, path)
    return Tide([Constituent(name, field) for name, field in fields.items()])


@dataclass(frozen=True)
class _AtlasField:
    parts: tuple[GridVariable, GridVariable]
    polar: bool
    position: dict[str, int]
    geographic: bool

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        grid = self.parts[0].grid
        stencil = grid.stencil(x, y, self.geographic, margin=0.5)
        Z = stencil.average(self._at(stencil.rows, stencil.columns))
        if (on_land := np.isnan(Z)).any():
            nearest = np.flatnonzero(on_land), stencil.weights[on_land].argmax(axis=1)
            Z[on_land] = self._nearest_sea(stencil.rows[nearest], stencil.columns[nearest])
        if (missing := np.isnan(Z) | ~stencil.inside).any():
            i = missing.argmax()
            why = f"no sea within {SEARCH_RADIUS} cells" if stencil.inside[i] else str(grid)
            raise InputError(
                f"there is no tide at ({x[i]:g}, {y[i]:g}): the atlas has {why}.",
                "Use an atlas that covers the boundary, or move the boundary out to sea.",
                self.parts[0].file.path,
            )
        return Z

    def _at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """NaN on land, which some atlases mark by a zero."""
        first, second = (part.at(rows, columns, self.position) for part in self.parts)
        if self.polar:
            Z = first * np.exp(-1j * np.radians(second * self.parts[1].unit(units.ANGLE)))
        else:
            Z = first + 1j * second
        return np.where(Z == 0, np.nan, Z * self.parts[0].unit(units.LENGTH))

    def _nearest_sea(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        grid, reach = self.parts[0].grid, slice(-SEARCH_RADIUS, SEARCH_RADIUS + 1)
        offsets = np.mgrid[reach, reach].reshape(2, -1)
        down, across = offsets[:, np.argsort(np.hypot(*offsets), kind="stable")]
        around = self._at(
            np.clip(rows[:, None] + down, 0, len(grid.y) - 1),
            np.clip(columns[:, None] + across, 0, len(grid.x) - 1),
        )
        return around[np.arange(len(rows)), np.isfinite(around).argmax(axis=1)]


def _atlas_field(pattern: str, name: str, geographic: bool) -> _AtlasField:
    spellings = [name, name.lower(), name.upper(), name.capitalize()]
    paths = [Path(pattern.replace(PLACEHOLDER, spelling)) for spelling in spellings]
    file = GriddedFile(next((path for path in paths if path.is_file()), paths[0]))
    forms = [(AMPLITUDE_NAMES, PHASE_NAMES, True), (("hre", "real"), ("him", "imag"), False)]
    for first_names, second_names, polar in forms:
        first, second = file.find(*first_names), file.find(*second_names)
        if first and second:
            position = _position(first, name)
            first.require_only(*position)
            return _AtlasField((first, second), polar, position, geographic)
    remedy = f'Name them "amplitude" and "phase". It has: {", ".join(file.fields) or "no field"}.'
    raise InputError("it has no amplitude and phase, nor hRe and hIm.", remedy, file.path)


def _position(variable: GridVariable, name: str) -> dict[str, int]:
    """Along the dimension of constituents, if there is one."""
    for key, labels in variable.file.data.variables.items():
        if key.casefold() not in LABEL_NAMES or labels.dtype not in (str, "S1"):
            continue
        labels.set_auto_chartostring(False)
        dimension = next((d for d in labels.dimensions if d in variable.other_dimensions), None)
        rows = np.ma.filled(labels[...], b"").reshape(
            variable.other_dimensions.get(dimension, 1), -1
        )
        texts = [row.astype(str).tolist() for row in rows]
        held = ["".join(text).strip().upper() for text in texts]
        if name.upper() not in held:
            raise InputError(f'it has no "{name}".', suggest(name, held), variable.file.path)
        return {dimension: held.index(name.upper())} if dimension else {}
    return {}
