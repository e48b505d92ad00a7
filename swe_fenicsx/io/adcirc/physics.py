"""What a deck's switches and nodal attributes mean for the equations."""

from pathlib import Path
from typing import Any

import numpy as np

from swe_fenicsx.domain.fields import NodalValues
from swe_fenicsx.errors import InputError
from swe_fenicsx.io.adcirc import attributes as names
from swe_fenicsx.io.adcirc.attributes import Attributes
from swe_fenicsx.io.adcirc.controls import WATER_DENSITY, Controls
from swe_fenicsx.io.adcirc.namelists import Namelists
from swe_fenicsx.physics.friction import (
    ChezyFriction,
    Friction,
    HybridFriction,
    LinearFriction,
    ManningFriction,
    QuadraticFriction,
)
from swe_fenicsx.physics.viscosity import Smagorinsky
from swe_fenicsx.problem import Initial, Physics


def physics(
    path: Path, controls: Controls, depth: np.ndarray, fields: Attributes, namelists: Namelists
) -> Physics:
    drying, least = controls.nolifa == 2, controls.minimum_depth
    if not drying and np.median(depth) < 0:  # raising them to H0 would hide it
        cause = "most depths are negative and nothing may dry: they seem to have the wrong sign."
        remedy = "Depth is positive down. If this is land, set NOLIFA = 2."
        raise InputError(cause, remedy, path.with_name("fort.14"))
    return Physics(
        depth=None if drying or depth.min() >= least else NodalValues(np.maximum(depth, least)),
        gravity=controls.gravity,
        density=WATER_DENSITY,
        coriolis=controls.coriolis,
        friction=_friction(path, controls, fields),
        viscosity=_viscosity(controls, fields, namelists),
        advection=controls.advection,
        finite_amplitude=controls.nolifa > 0,
        dry_depth=least if drying else None,
    )


def initial_state(controls: Controls, depth: np.ndarray, fields: Attributes) -> Initial:
    level = np.zeros(len(depth)) + fields.get(names.SEA_LEVEL, 0)
    level = controls.unit * (level + np.maximum(fields.get(names.RIVER_LEVEL, 0), 0))
    if names.STARTS_DRY in fields and controls.nolifa == 2:
        level = np.where(fields[names.STARTS_DRY] == 1, np.minimum(level, -depth), level)
    return Initial(_field(level))


def gwce_options(controls: Controls, fields: Attributes, corner_angle: float) -> dict[str, Any]:
    """The deck's numerical settings, which only `gwce` shares with ADCIRC."""
    options = {
        "step": controls.step,
        "tau0": _tau0(controls, fields),
        "weights": controls.weights,
        "lumped": controls.lumped,
        "corner_angle": min(max(corner_angle, 0.0), 180.0),
    }
    if controls.wetting_speed is not None:
        options["wetting_speed"] = controls.wetting_speed
    return options


def _tau0(controls: Controls, fields: Attributes) -> Any:
    if controls.tau0_range:
        return dict(zip(("base", "maximum"), controls.tau0_range, strict=True))
    rule = int(controls.tau0)  # -3.1 is -3 with more output
    steady: Any = "inverse-depth" if rule == -2 else "by-depth"
    if names.TAU0 in fields:
        steady = _field(fields[names.TAU0])
    elif controls.tau0 >= 0:
        steady = controls.tau0
    return {"base": steady, "maximum": 0.2, "threshold": 0.025} if rule in (-3, -6, -7) else steady


def _friction(path: Path, controls: Controls, fields: Attributes) -> Friction | None:
    coefficient = controls.friction[0]
    given = [name for name in (names.MANNING, names.CHEZY, names.QUADRATIC) if name in fields]
    if not given:
        law = (LinearFriction, QuadraticFriction, HybridFriction)[controls.nolibf]
        return law(*controls.friction) if coefficient else None
    if len(given) > 1 or controls.nolibf != 1:
        raise InputError(
            f"{' and '.join(given)} cannot be used with NOLIBF = {controls.nolibf}.",
            "Name one friction attribute, and set NOLIBF = 1.",
            path,
            controls.attributes[given[-1]],
        )
    # ADCIRC puts the deck's own g and H into these laws, so n and C carry its unit of length.
    values = fields[given[0]]
    if given[0] == names.MANNING:
        return ManningFriction(_field(values * controls.unit ** (-1 / 3)), minimum_drag=coefficient)
    if given[0] == names.CHEZY:
        return ChezyFriction(_field(values * controls.unit**0.5))
    return QuadraticFriction(_field(values))


def _viscosity(
    controls: Controls, fields: Attributes, namelists: Namelists
) -> float | NodalValues | Smagorinsky | None:
    """The attribute takes the place of |ESLM|, also as Smagorinsky's coefficient."""
    values = fields.get(names.VISCOSITY, np.array([abs(controls.eslm)]))
    limits, area = namelists.get("smag_control"), controls.unit**2
    if limits is not None and limits.get("smag_comp_flag", True):
        least, most = limits.get("smag_lower_lim", 1e-8), limits.get("smag_upper_lim", 100.0)
        return Smagorinsky(_field(values), limits=(area * least, area * most))
    if not values.any():
        return None
    return Smagorinsky(_field(values)) if controls.eslm < 0 else _field(area * values)


def _field(values: np.ndarray) -> float | NodalValues:
    return NodalValues(values) if np.ptp(values) else float(values[0])
