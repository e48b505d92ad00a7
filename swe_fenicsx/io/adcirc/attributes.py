"""fort.13: nodal attributes."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from swe_fenicsx.domain.topology import Numbering
from swe_fenicsx.errors import InputError, suggest
from swe_fenicsx.io.adcirc.controls import MAX_LIST
from swe_fenicsx.io.adcirc.fort14 import node_rows
from swe_fenicsx.io.fortran import Records, open_records

MANNING = "mannings_n_at_sea_floor"
QUADRATIC = "quadratic_friction_coefficient_at_sea_floor"
CHEZY = "chezy_friction_coefficient_at_sea_floor"
TAU0 = "primitive_weighting_in_continuity_equation"
VISCOSITY = "average_horizontal_eddy_viscosity_in_sea_water_wrt_depth"
SEA_LEVEL = "sea_surface_height_above_geoid"
RIVER_LEVEL = "initial_river_elevation"
STARTS_DRY = "surface_submergence_state"
CANOPY = "surface_canopy_coefficient"
SUPPORTED = MANNING, QUADRATIC, CHEZY, TAU0, VISCOSITY, SEA_LEVEL, RIVER_LEVEL, STARTS_DRY, CANOPY
WIND_ROUGHNESS = "surface_directional_effective_roughness_length"

type Attributes = Mapping[str, np.ndarray]
"""By name, one value for each node, in the deck's units."""


def read_attributes(
    control_file: Path, wanted: Mapping[str, int], numbering: Numbering, windy: bool
) -> Attributes:
    """Those that `wanted` names, with their lines in `control_file`, from the fort.13 beside it."""
    wanted = {n: line for n, line in wanted.items() if windy or n not in (CANOPY, WIND_ROUGHNESS)}
    for name, line in wanted.items():
        if name not in SUPPORTED:
            cause = f'the nodal attribute "{name}" is not supported.'
            remedy = f"Remove it and lower NWP. {suggest(name, SUPPORTED)}"
            raise InputError(cause, remedy, control_file, line)
    if not wanted:
        return {}
    with open_records(control_file.with_name("fort.13")) as records:
        defaults = _read_defaults(records, len(numbering.labels))
        for name, line in wanted.items():
            if len(defaults.get(name, ())) != 1:
                cause = f'fort.13 does not have "{name}" with one value for each node.'
                raise InputError(cause, "Add it there, or remove it here.", control_file, line)
        fields = {name: np.full(len(numbering.labels), defaults[name][0]) for name in wanted}
        for _ in range(len(defaults)):
            name = records.name("the values of an attribute").lower()
            if name not in defaults:
                cause = f'"{name}" is not among the attributes at the top of the file.'
                raise records.error(cause, f"Check the count above it. {suggest(name, defaults)}")
            count = records.count(f"the number of nodes that {name} lists")
            table = records.table(f"a node of {name}", count, "i" + "r" * len(defaults[name]))
            if name in fields:
                rows = node_rows(records, numbering, table, slice(1))[:, 0]
                fields[name][rows] = table.values[:, 1]
        _require_in_range(records.path, fields, numbering)
    return fields


def _read_defaults(records: Records, node_count: int) -> dict[str, list[float]]:
    records.text("the title")
    if (count := records.integer("the number of nodes")) != node_count:
        cause = f"the attributes are for {count:,} nodes, but the mesh has {node_count:,}."
        raise records.error(cause, "Use the fort.13 that was made for this fort.14.")
    defaults = {}
    for _ in range(records.count("the number of attributes", MAX_LIST)):
        name = records.name("the name of an attribute").lower()
        records.text(f"the units of {name}")
        width = records.count(f"the number of values that {name} has at a node", MAX_LIST)
        defaults[name] = records.values(f"the default of {name}", "r" * width)
    return defaults


def _require_in_range(path: Path, fields: Attributes, numbering: Numbering) -> None:
    for name, values in fields.items():
        wrong = values <= 0 if name == CHEZY else values < 0
        remedy = "Give it a positive value."
        if name in (CANOPY, STARTS_DRY):
            wrong, remedy = (values != 0) & (values != 1), "Give it 0 or 1."
        if name not in (SEA_LEVEL, RIVER_LEVEL) and wrong.any():
            row = wrong.argmax()
            cause = f"{name} is {values[row]:g} at node {numbering.labels[row]}."
            raise InputError(cause, remedy, path)
