"""Wind and pressure on a grid in netCDF, as ERA5 and other CF files have them."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from swe_fenicsx.domain.grid import Grid
from swe_fenicsx.errors import InputError, suggest
from swe_fenicsx.forcing.recorded import RecordedWeather, Snapshots
from swe_fenicsx.forcing.weather import BACKGROUND_PRESSURE
from swe_fenicsx.io.data import units
from swe_fenicsx.io.data.gridded import GriddedFile, GridVariable, attribute
from swe_fenicsx.libraries import load_netcdf
from swe_fenicsx.parallel import notify

NAMES = {
    "east": "u10 10u uwnd uas ugrd_10maboveground eastward_wind x_wind "
    "iews taux surface_downward_eastward_stress",
    "north": "v10 10v vwnd vas vgrd_10maboveground northward_wind y_wind "
    "inss tauy surface_downward_northward_stress",
    "pressure": "msl mslp slp psl prmsl prmsl_meansealevel air_pressure_at_mean_sea_level "
    "air_pressure_at_sea_level",
}
VERSIONS = "expver"  # final and preliminary ERA5 side by side, each empty where the other is not


def read_weather(
    paths: Path | str | Sequence[Path | str], variables: Mapping[str, str] | None = None
) -> RecordedWeather:
    """Files on one grid may each hold some of the times or fields. Further grids are nested in it.

    `variables` names the fields "east", "north" and "pressure", where their names are unusual.
    """
    sources: list[NetcdfSnapshots] = []
    named = dict(variables or {})
    files = [GriddedFile(path) for path in ([paths] if isinstance(paths, Path | str) else paths)]
    for name in named.values():
        next((file for file in files if file.find(name)), files[0]).require(name)
    for file in files:
        found = {c: file.find(*([named[c]] if c in named else NAMES[c].split())) for c in NAMES}
        if not any(found.values()):
            remedy = f"Name them in weather.variables. {suggest('', file.fields)}"
            raise InputError("it has no wind or pressure of a usual name.", remedy, file.path)
        for component, variable in found.items():
            if variable is None:
                continue
            source = next((s for s in sources if s.grid.matches(variable.grid)), None)
            if source is None:
                sources.append(source := NetcdfSnapshots(variable.grid, file.path))
            source.add(component, variable)
    for source in sources:
        source.complete()
    if len(kinds := set.union(*(source.kinds for source in sources))) > 1:
        remedy = "Give wind throughout, or stress throughout."
        raise InputError("the weather mixes wind and stress.", remedy, files[0].path)
    return RecordedWeather(sources, None) if kinds == {"stress"} else RecordedWeather(sources)


class NetcdfSnapshots(Snapshots):
    grid: Grid

    def __init__(self, grid: Grid, source: Path) -> None:
        self.grid, self.source, self.kinds = grid, source, set[str]()
        self._records: dict[str, dict[np.generic, tuple[GridVariable, str, int, float]]] = {
            component: {} for component in NAMES
        }

    def add(self, component: str, variable: GridVariable) -> None:
        dimension, times = _times(variable)
        variable.require_only(dimension, VERSIONS)
        stress = units.size_of(attribute(variable.variable, "units"), units.PRESSURE)
        unit = variable.unit(units.PRESSURE if stress or component == "pressure" else units.SPEED)
        if component != "pressure":
            self.kinds.add("stress" if stress else "wind")
        elif not stress:
            remedy = 'Give it the attribute units = "Pa" or "hPa".'
            raise InputError(f'"{variable.name}" states no unit.', remedy, variable.file.path)
        for index, time in enumerate(times):
            self._records[component].setdefault(time, (variable, dimension, index, unit))

    def complete(self) -> None:
        """After the last `add`."""
        east, north, pressure = (set(records) for records in self._records.values())
        if east != north or (east and pressure and east != pressure):
            remedy = "Give both components of the wind, and the pressure, at the same times."
            raise InputError("the fields are not all there at each time.", remedy, self.source)
        if not (east and pressure):
            lacking = "pressure at sea level" if east else "wind"
            notify(f"{self.source} holds no {lacking} of a usual name: the run has none.")
        self._times = sorted(east or pressure)  # type: ignore[type-var]
        self.times = np.array(self._times)

    def read(self, index: int) -> np.ndarray:
        shape = len(self.grid.y), len(self.grid.x)
        return self.take(index, np.arange(shape[0] * shape[1])).reshape(3, *shape)

    def take(self, index: int, points: np.ndarray) -> np.ndarray:
        rows, columns = np.divmod(points, len(self.grid.x))
        values = np.zeros((3, len(points)))
        values[2] = BACKGROUND_PRESSURE
        for component, records in zip(values, self._records.values(), strict=True):
            if records:
                variable, dimension, record, unit = records[self._times[index]]
                versions = range(variable.other_dimensions.get(VERSIONS, 1))
                each = [
                    variable.at(rows, columns, {dimension: record, VERSIONS: v}) for v in versions
                ]
                component[:] = unit * np.fmax.reduce(each)
        return values


def _times(variable: GridVariable) -> tuple[str, np.ndarray]:
    """The dimension of time, and dates or seconds along it."""
    file = variable.file
    by_preference = sorted(file.data.variables, key=lambda name: name != "valid_time")
    for name in by_preference:
        axis = file.data[name]
        if axis.ndim != 1 or axis.dimensions[0] not in variable.other_dimensions:
            continue
        unit, since, _ = attribute(axis, "units").partition(" since ")
        if not (size := units.size_of(unit, units.TIME)) and not since:
            continue
        try:
            if not np.isfinite(values := file.read(name)).all():
                raise ValueError("some are missing")
            if not since and size:
                return axis.dimensions[0], size * values
            dates = load_netcdf().num2date(
                values,
                axis.units,
                attribute(axis, "calendar") or "standard",
                only_use_cftime_datetimes=False,
            )
            exact = np.array([date.isoformat() for date in dates], "datetime64[ms]")
        except (ValueError, OverflowError) as error:
            cause = f'the times in "{name}" cannot be read: {error}.'
            raise InputError(cause, "Use the standard calendar.", file.path) from None
        return axis.dimensions[0], (exact + np.timedelta64(500, "ms")).astype("datetime64[s]")
    remedy = 'Give it a time coordinate with units such as "hours since 1900-01-01".'
    raise InputError(f'"{variable.name}" has no axis of time.', remedy, file.path)
