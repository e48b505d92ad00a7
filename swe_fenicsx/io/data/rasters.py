"""Fields from files: ESRI ASCII grids, netCDF grids and scattered points."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Literal

import numpy as np

from swe_fenicsx.domain.fields import PointField, Sites
from swe_fenicsx.domain.grid import TOLERANCE, Grid
from swe_fenicsx.domain.projection import Projection
from swe_fenicsx.errors import InputError, suggest
from swe_fenicsx.io.data import units
from swe_fenicsx.io.data.esri import EsriGrid, Registration, is_esri
from swe_fenicsx.io.data.gridded import GriddedFile, GridVariable, Window, attribute, gather
from swe_fenicsx.io.data.numbers import DecimalMark
from swe_fenicsx.io.data.table import Column, read_table
from swe_fenicsx.io.text import read_bytes

NETCDF_MARKS = (b"CDF", b"\x89HDF")
TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0")

type _Sampler = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class FileField:
    """A field that is bilinear in a raster, or linear between scattered points."""

    path: Path | str
    geographic: bool = field(default=False, kw_only=True)
    positive: Literal["down", "up"] = field(default="down", kw_only=True)
    """With "up" the file holds the height of the bed, which is turned into depth."""
    variable: Column | None = field(default=None, kw_only=True)
    """The netCDF variable or the table's column, if there is a choice."""
    unit: str | None = field(default=None, kw_only=True)
    registration: Registration | None = field(default=None, kw_only=True)
    """Where in its cell each value of an ESRI grid stands; by default, at the centre."""
    decimal: DecimalMark | None = field(default=None, kw_only=True)
    fill: PointField | None = field(default=None, kw_only=True)
    """For places where the file has no value, which are otherwise refused."""

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        (sample, extent), shape = self._source, np.shape(x)
        x, y = np.ravel(x), np.ravel(y)
        values = sample(x, y) * (-1 if self.positive == "up" else 1)
        if (missing := np.isnan(values)).any():
            if self.fill is None:
                i = missing.argmax()
                raise InputError(
                    f"there is no value at ({x[i]:.8g}, {y[i]:.8g}). The file has {extent}.",
                    "Use data that cover the mesh, in its coordinates, or give a fill.",
                    self.path,
                )
            values[missing] = Sites(x[missing], y[missing]).evaluate(self.fill)
        return values.reshape(shape)

    def open(self) -> None:
        """Read the file's header now, so that its faults show at once."""
        _ = self._source

    @cached_property
    def _source(self) -> tuple[_Sampler, Grid]:
        path, size = Path(self.path), units.require(self.unit) if self.unit else None
        if (mark := read_bytes(path, 4)) in TIFF_MARKS:
            remedy = f"Convert it: gdal_translate -of netCDF {path.name} {path.stem}.nc"
            raise InputError("GeoTIFF is not supported.", remedy, path)
        if mark.startswith(NETCDF_MARKS):
            self._refuse("a netCDF file", registration=self.registration, decimal=self.decimal)
            variable = self._netcdf_variable(path)
            stated = units.size_of(attribute(variable.variable, "units"), units.LENGTH)
            return self._bilinear(variable.window, variable.grid, size or stated or 1)
        if is_esri(path):
            self._refuse("an ESRI grid", variable=self.variable, decimal=self.decimal)
            raster = EsriGrid(path, self.registration or "centre")
            return self._bilinear(raster.window, raster.grid, size or 1)
        self._refuse("a table of points", registration=self.registration)
        table = read_table(path, decimal=self.decimal)
        x, y = table.coordinates()
        values = table.numbers(table.only_column(self.variable, (x, y)), self.unit, gaps=True)
        return self._scattered(table.numbers(x), table.numbers(y), values)

    def _refuse(self, kind: str, **settings: object) -> None:
        for name, value in settings.items():
            if value is not None:
                raise InputError(f"{name} does not apply to {kind}.", "Leave it out.", self.path)

    def _netcdf_variable(self, path: Path) -> GridVariable:
        file = GriddedFile(path)
        if self.variable is not None:
            variable = file.require(str(self.variable))
        elif len(file.fields) == 1:
            variable = file.require(file.fields[0])
        else:
            remedy = f"Name one with variable. {suggest('', file.fields)}"
            raise InputError(f"it has {len(file.fields)} fields.", remedy, path)
        variable.require_only()
        return variable

    def _bilinear(self, window: Window, grid: Grid, scale: float) -> tuple[_Sampler, Grid]:
        remembered = lru_cache(maxsize=2)(window)  # a moving mesh asks at every step

        def sample(x: np.ndarray, y: np.ndarray) -> np.ndarray:
            stencil = grid.stencil(x, y, self.geographic, margin=0.5 + TOLERANCE)
            corners, inside = np.full(stencil.rows.shape, np.nan), stencil.inside
            corners[inside] = gather(
                remembered, grid, stencil.rows[inside], stencil.columns[inside]
            )
            return scale * stencil.average(corners)

        return sample, grid

    def _scattered(self, x: np.ndarray, y: np.ndarray, values: np.ndarray) -> tuple[_Sampler, Grid]:
        """Beyond the outermost points, the nearest holds as far as it is from its neighbours."""
        from scipy.interpolate import LinearNDInterpolator
        from scipy.spatial import KDTree, QhullError

        (xs, column), (ys, row) = (np.unique(axis, return_inverse=True) for axis in (x, y))
        if min(len(xs), len(ys)) > 1 and len(xs) * len(ys) == len(np.unique(x + 1j * y)):
            lattice = np.empty((len(ys), len(xs)))
            lattice[row, column] = values
            return self._bilinear(lambda *spans: lattice[np.ix_(*spans)], Grid(xs, ys), 1)

        points, values = np.column_stack([x, y])[~np.isnan(values)], values[~np.isnan(values)]
        try:
            projection = Projection.of(points, self.geographic)
            origin = projection.to_map(points[0])
            points = projection.to_map(points) - origin
            linear, tree = LinearNDInterpolator(points, values), KDTree(points)
        except (QhullError, IndexError):
            cause = "the points span no area."
            raise InputError(cause, "Give three or more, not all in line.", self.path) from None

        def sample(x: np.ndarray, y: np.ndarray) -> np.ndarray:
            places = projection.to_map(np.column_stack([x, y])) - origin
            found = linear(places)
            beyond = np.isnan(found)
            distance, nearest = tree.query(places[beyond])
            spacing = tree.query(points[nearest], k=[3])[0][:, 0]
            found[beyond] = np.where(distance <= spacing, values[nearest], np.nan)
            return found

        return sample, Grid(xs, ys)
