"""The table [weather], applied to what a case has already."""

from dataclasses import replace
from typing import Any

from swe_fenicsx.forcing.cyclone import HollandCyclone
from swe_fenicsx.forcing.drag import ConstantDrag, Drag, GarrattDrag
from swe_fenicsx.forcing.recorded import RecordedWeather
from swe_fenicsx.forcing.weather import GivenStress, GivenWind, Weather, wind_from
from swe_fenicsx.io.adcirc.weather import UnderCanopy
from swe_fenicsx.io.casefile.forcing_schema import WeatherTable, WindTable
from swe_fenicsx.io.casefile.reader import Reader, updated
from swe_fenicsx.io.data.atcf import read_track
from swe_fenicsx.io.data.netcdf_weather import read_weather
from swe_fenicsx.io.data.owi import OwiSnapshots

SOURCES = ("track", "file", "owi", "wind", "stress")
DRAG = ("drag", "drag_cap", "air_density")
SETTINGS = ("background_pressure", "calm_outside", "boundary_layer", "inflow_angle")


def apply_weather(
    table: WeatherTable | None, old: Weather | None, reader: Reader
) -> Weather | None:
    if table is None:
        return None
    weather = _apply_source(table, old.above if isinstance(old, UnderCanopy) else old, reader)
    if isinstance(old, UnderCanopy):
        weather = replace(old, above=weather)
    elif old:
        weather = replace(weather, ramp=old.ramp, inverse_barometer=old.inverse_barometer)
    if table.given("ramp"):
        weather = replace(weather, ramp=reader["ramp"].ramp(table.ramp, weather.ramp))
    return updated(weather, table.given("inverse_barometer"))


def _apply_source(table: WeatherTable, old: Weather | None, reader: Reader) -> Weather:
    sources = table.stated(SOURCES) or table.stated(["pressure"])
    if len(sources) > 1:
        raise reader[sources[1]].refusal(f"is given beside {sources[0]}", "Keep one of them.")
    weather = _read_source(table, old, reader) if sources else old
    if weather is None:
        raise reader.refusal("has no source", f"Add one of: {', '.join(SOURCES)}, pressure.")

    drag = getattr(weather, "drag", None)
    settings = [key for key in SETTINGS if hasattr(weather, key)]
    keys = [*sources, *settings, *(DRAG if drag else ()), "inverse_barometer", "ramp"]
    keys += ["variables"] if table.file else ["pressure"] if table.wind or table.stress else []
    reader.allow_only(table, keys, "this weather")
    changes = table.given(*settings)
    if drag:
        changes["drag"] = _drag(table, getattr(old, "drag", None) or drag, reader)
    return updated(weather, changes)


def _read_source(table: WeatherTable, old: Weather | None, reader: Reader) -> Weather:
    if table.track:
        track = read_track(table.track)
        return (
            replace(old, track=track) if isinstance(old, HollandCyclone) else HollandCyclone(track)
        )
    if table.file:
        return read_weather(table.file, {str(k): v for k, v in (table.variables or {}).items()})
    if table.owi:
        return RecordedWeather([OwiSnapshots(g.pressure, g.wind, g.wind_factor) for g in table.owi])

    def signals(key: str, values: Any) -> Any:
        return tuple(reader[key][i].signal(value) for i, value in enumerate(values))

    pressure = reader["pressure"].signal(table.pressure or 0.0)
    if isinstance(table.wind, WindTable):
        speed, direction = (reader["wind"][key].signal(value) for key, value in table.wind)
        return GivenWind(wind_from(speed, direction), pressure)
    if table.wind:
        return GivenWind(signals("wind", table.wind), pressure)
    return GivenStress(signals("stress", table.stress or (0.0, 0.0)), pressure)


def _drag(table: WeatherTable, drag: Drag, reader: Reader) -> Drag:
    if isinstance(table.drag, float):
        drag = ConstantDrag(table.drag, air_density=drag.air_density)
    if table.given("drag_cap") and isinstance(drag, GarrattDrag):
        drag = updated(drag, {"cap": table.drag_cap})
    elif table.drag_cap:
        raise reader["drag_cap"].refusal("does not apply to a constant drag", "Leave it out.")
    return updated(drag, table.given("air_density"))
