import json
import subprocess
import sys
import tomllib
from dataclasses import replace
from datetime import UTC, datetime
from operator import attrgetter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import swe_fenicsx as swe
from support.mpi import on_ranks
from support.mutation import damaged, read_or_refuse, seeded
from swe_fenicsx.domain.fields import Sites
from swe_fenicsx.forcing.tides import resolve
from swe_fenicsx.io.casefile.document import Document
from swe_fenicsx.libraries import load_netcdf
from swe_fenicsx.parallel import WORLD

SITES = Sites(np.array([2.0, 2.0]), np.array([0.0, 1.0]))
MESH = """$MeshFormat\n2.2 0 8\n$EndMeshFormat
$PhysicalNames\n2\n1 1 "ocean"\n1 2 "river mouth"\n$EndPhysicalNames
$Nodes\n4\n1 0 0 0\n2 2 0 0\n3 2 1 0\n4 0 1 0\n$EndNodes
$Elements\n4\n1 1 2 1 1 2 3\n2 1 2 2 2 4 1\n3 2 2 9 1 1 2 3\n4 2 2 9 1 1 3 4\n$EndElements
"""
CASE = """\
[mesh]
file = "bay.msh"
coordinates = "cartesian"

[physics]
depth = "100 * (1 - (x**2 + y**2) / 1e10)"
coriolis = 1e-4
friction = { law = "linear", coefficient = 1e-4 }
linear = false

[initial]
elevation = "0.1 * exp(-(x**2 + y**2) / 4e8)"
velocity = [0, 0]

[boundary.ocean]  # a comment, with [brackets]
type = "tide"
constituents = [
    { name = "M2", amplitude = 0.5, phase = 0 },
    { period = "12 h", amplitude = "0.1 * y", phase = "90" },
]

[time]
duration = "5 d"
ramp = "1 d"

[solver]
formulation = "p1nc-p1"

[output]
every = "1 h"
stations = { pier = [1.2, 0.3] }
"""
FILES = {
    "bay.msh": MESH,
    "flow.csv": "hours;flow (cfs);stage\n0;0;1\n120;1000,0;3\n",
    "bed.asc": "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 2\n-1 -3\n-1 -3\n",
    "gauges.csv": "name,x,y\nquay,1,0.5\n",
    "tides.csv": "x,y,M2_amp,M2_pha,K1_amp,K1_pha\n2,0,1,0,2,0\n2,1,3,0,4,0\n",
}


@pytest.fixture
def read(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def read(*overrides, text=CASE):
        (tmp_path / "case.toml").write_text(text)
        return swe.read_case(tmp_path / "case.toml", overrides)

    return read


def test_the_usual_keys(read):
    case = read()
    problem, physics = case.problem, case.problem.physics
    assert (physics.coriolis, physics.friction) == (1e-4, swe.LinearFriction(1e-4))
    assert SITES.evaluate(physics.depth) == pytest.approx(100)
    assert SITES.evaluate(problem.initial.elevation) == pytest.approx(0.1)
    assert problem.time == swe.Clock(5 * 86400, ramp=swe.Ramp(86400))
    level = problem.boundaries["ocean"].level.at(SITES, problem.time)(10800)
    assert level == pytest.approx(0.5 * np.cos(1.405189e-4 * 10800) + 0.1 * SITES.y, abs=1e-6)
    assert case.output == swe.Output(every=3600, stations={"pier": (1.2, 0.3)})
    assert json.loads(json.dumps(case.resolved))["time"]["duration"] == 432000


@pytest.mark.parametrize(
    ("overrides", "attribute", "expected"),
    [
        (["time.duration=1 d 6h"], "problem.time.duration", 108000),
        (["time.duration=.5e3"], "problem.time.duration", 500),
        (["time=none"], "problem.time", swe.Clock()),
        (["time.start=2024-01-31", "time.end=1 Feb 2024 06:00"], "problem.time.duration", 108000),
        (
            ["time.start=2024-01-31T02:00:00+02:00"],
            "problem.time.start",
            datetime(2024, 1, 31, tzinfo=UTC),
        ),
        (
            ['time.ramp={duration="1 h", shape="tanh", delay=5}'],
            "problem.time.ramp",
            swe.Ramp(3600, "tanh", 5),
        ),
        (["physics.friction.law=Chézy"], "problem.physics.friction", swe.ChezyFriction(1e-4)),
        (
            ["physics.friction.law=hybrid", "physics.friction.theta=8"],
            "problem.physics.friction",
            swe.HybridFriction(1e-4, theta=8),
        ),
        (["physics.friction=none"], "problem.physics.friction", None),
        (
            ["physics.smagorinsky=0.1", "physics.viscosity=2"],
            "problem.physics.viscosity",
            swe.Smagorinsky(0.1, 2),
        ),
        (["physics.linear=True"], "problem.physics.has_advection", False),
        (["boundary.ocean=shoreline"], "problem.boundaries", {"ocean": swe.Shoreline()}),
        (
            ["boundary.ocean={type='radiation', inflow=2}"],
            "problem.boundaries",
            {"ocean": swe.Radiation(inflow=2)},
        ),
        (
            ["boundary.ocean={type='elevation', elevation=1, mean=2, ramp=0}"],
            "problem.boundaries",
            {"ocean": swe.Elevation(1, 2, swe.Ramp(0))},
        ),
        (
            ["weather.wind=[3, 4]", "weather.drag=1e-3"],
            "problem.weather",
            swe.GivenWind((3, 4), drag=swe.ConstantDrag(1e-3)),
        ),
        (
            ["weather={pressure=-50, inverse_barometer=true}"],
            "problem.weather",
            swe.GivenStress(pressure=-50, inverse_barometer=True),
        ),
        (
            ["mesh.coordinates=Geographic", "potential=true"],
            "problem.potential",
            swe.TidalPotential(),
        ),
        (
            ["mesh.coordinates=geographic", "potential.constituents=[k1]"],
            "problem.potential.constituents",
            [swe.PotentialConstituent("K1", 0.141565, 0.736)],
        ),
        (["output.harmonics=[m2, M4]"], "output.harmonics", swe.HarmonicAnalysis(["M2", "M4"])),
        (["output.stations=gauges.csv"], "output.stations", {"quay": (1, 0.5)}),
        (["output.adcirc=fort.63"], "output.adcirc", ["fort.63"]),
        (["solver.formulation=GWCE"], "formulation", "gwce"),
        (
            ["solver.gwce.tau0=0.01", "solver.modes.count=3"],
            "options",
            {"gwce": {"tau0": 0.01}, "modes": {"count": 3}},
        ),
        (["solver.petsc.log_view=true"], "petsc", {"log_view": "true"}),
    ],
)
def test_keys_and_overrides_build_what_a_script_would(read, overrides, attribute, expected):
    assert attrgetter(attribute)(read(*overrides)) == expected


def test_data_files(read):
    river = "{type='discharge', discharge={file='flow.csv', column='flow'}}"
    problem = read(
        "physics.depth={file='bed.asc', positive='up', registration='corner'}",
        f"boundary.river mouth={river}",
        "boundary.ocean={type='tide', table='tides.csv', constituents='k1'}",
        "boundary.ocean.elevation={file='flow.csv', column=3}",
        "weather.wind={speed='t / 1e4', direction=270}",
    ).problem
    flow, level = problem.boundaries["river mouth"].flow, problem.boundaries["ocean"].level
    assert SITES.evaluate(problem.depth) == pytest.approx(3)
    assert flow.at(SITES, problem.time)(216000) == pytest.approx(14.158423)
    assert level.at(SITES, problem.time)(0) == pytest.approx([3, 5])
    assert problem.weather.at(SITES, problem.time)(1e5).stress[0] == pytest.approx([0.17395, 0])


def test_an_atlas_and_gridded_weather(read, tmp_path):
    with load_netcdf().Dataset(tmp_path / "m2.nc", "w") as data:
        for name, axis in ("time", [0, 5]), ("lat", [0, 1]), ("lon", [0, 2]):
            data.createDimension(name, 2)
            data.createVariable(name, "f8", name)[:] = axis
        data["time"].units = "days since 2024-01-31"
        for name, value in ("amplitude", 2), ("phase", 60):
            data.createVariable(name, "f8", ("lat", "lon"))[:] = value
        for name, value in ("tx", 0.3), ("ty", -0.1):
            stress = data.createVariable(name, "f8", ("time", "lat", "lon"))
            stress.units, stress[:] = "N m**-2", value
    problem = read(
        "time.start=2024-01-31",
        "boundary.ocean.atlas={name}.nc",
        "boundary.ocean.constituents={name='M2', factor=1, argument=0}",
        "weather={file='m2.nc', variables={east='tx', north='ty'}}",
    ).problem
    assert problem.boundaries["ocean"].level.at(SITES, problem.time)(0) == pytest.approx(1)
    assert problem.weather.at(SITES, problem.time)(9).stress[0] == pytest.approx([0.3, -0.1])


def test_owi_files_replace_a_decks_cyclone(cases):
    files = "{pressure='../samples/owi-pressure.221', wind='../samples/owi-wind.222'}"
    case = swe.read_case(cases / "katrina", [f"weather.owi={files}", "weather.calm_outside=true"])
    sites = Sites(np.array([-89.5, -70]), np.full(2, 29.5), True)
    pressure = case.problem.weather.at(sites, case.problem.time)(138 * 3600).pressure
    assert pressure == pytest.approx([-3200, 0], rel=0.1)


def test_harmonics_are_by_default_those_that_force_the_run(read):
    case = read("output.harmonics.start=2 d", "boundary.ocean.constituents[0].name=n2")
    periods = [
        2 * np.pi / resolve(h, swe.Clock()).frequency for h in case.output.harmonics.constituents
    ]
    assert periods == pytest.approx([45570.05, 43200])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "[mesh]",
            "format_version = 2\n[mesh]\nnew = 1",
            ":1: this has format version 2.*\nUpgrade",
        ),
        ("bay.msh", "bya.msh", ':2: .* no such file.\nDid you mean "bay.msh"'),
        ("[physics]", "[physic]", ':5: physic is not a key.\nDid you mean "physics"'),
        ("1e10)", "1e10) + t", ":6: physics.depth: .* uses t"),
        ('"100 * (1 - (x**2 + y**2) / 1e10)"', '{file="bed.asc"}', ":6: .* the sign"),
        ("coriolis = 1e-4", "coriolis = nan", ":7: physics.coriolis cannot be nan"),
        ("coriolis = 1e-4", "potential = true", r":7: .*\n\[potential\] is a table of its own"),
        ('law = "linear"', 'law = "maning"', ':8: .*\nDid you mean "manning"'),
        ("1e-4 }", "1e-4, theta = 2 }", ":8: physics.friction.theta does not apply"),
        ("[output]", "[solver.gwce]\ntau0 = -1\n[output]", ":30: .*\n.*; or make it greater than"),
        ("linear = false", 'linear = "no"', ":9: .*\nGive true or false"),
        ("[0, 0]", "[0]", ":13: initial.velocity has 1 entries"),
        ("y.ocean", "y.ocaen", ':15: boundary "ocaen" is not in bay.msh.\nDid you mean "ocean"'),
        ('"tide"', '"wall"', ":17: .* does not apply to a boundary of type wall"),
        ('"M2"', '"M22"', ':18: "M22" is not a known constituent.\nDid you mean "M2"'),
        (
            'phase = "90"',
            "pase = 9",
            r':19: boundary.ocean.constituents\[1\].pase .*\nDid you mean "phase"',
        ),
        ('period = "12 h"', 'name = "m2"', ":19: .* M2 for a second time"),
        ('"5 d"', "5 d", ":23: this is not valid TOML"),
        ('"5 d"', '"5 m"', ':23: time.duration cannot be "5 m"'),
        ("p1nc-p1", "p1nc", ':27: .*\nDid you mean "p1nc-p1"'),
        ("[output]", "[solver.gwce]\ntau = 1\n[output]", ':30: .*\nDid you mean "tau0"'),
        (
            "[output]",
            "[solver.gwce.tau0]\nbase = 1\nmaximun = 2\n[output]",
            ':31: .*\nDid you mean "maximum"',
        ),
        ("[output]", "[solver.modes]\ncount = 0\n[output]", ":30: .*\nMake it greater than 0"),
        (
            "[output]",
            "[weather]\nstress = [1, 0]\ndrag = 0.001\n[output]",
            ":31: weather.drag does not apply",
        ),
        ("[output]", "[potential]\n[output]", ":29: the tidal potential needs longitudes"),
        ("0.3]", '"a"]', r":31: output.stations.pier\[1\] cannot be"),
    ],
)
def test_a_fault_is_named_with_its_line_and_remedy(read, old, new, message):
    with pytest.raises(swe.InputError, match=f"case.toml{message}"):
        read(text=CASE.replace(old, new))


@pytest.mark.parametrize(
    "override", ["time.step", "time.stp=1", "time.step=-1", "initial.velocity.2=1", "physics={"]
)
def test_a_fault_in_an_override_is_laid_at_it(read, override):
    with pytest.raises(swe.InputError) as caught:
        read(override)
    assert caught.value.file == f"--set {override}"


def test_a_formula_that_fails_on_the_mesh_still_names_its_line(read):
    with pytest.raises(swe.InputError, match=r"case\.toml:6: .* no finite value"):
        SITES.evaluate(read(text=CASE.replace("100 *", "log(y) *")).problem.depth)


def test_keys_of_a_deck_are_overridden_and_the_rest_stays(cases):
    deck = swe.read_case(cases / "katrina")
    overrides = (
        "time.step=60; time.ramp=1 d; solver.formulation=gwce; solver.gwce.tau0=0.01; "
        "physics.friction.coefficient=0.003; physics.viscosity=4; weather.drag_cap=0.002; "
        "boundary.open_1.type=radiation; boundary.open_1.mean=0.3; potential=none; "
        "output.every=6 h; output.harmonics=[M2]"
    )
    case = swe.read_case(cases / "katrina", overrides.split("; "))
    problem, before = case.problem, deck.problem
    assert problem.time == replace(before.time, step=60, ramp=swe.Ramp(86400, "tanh"))
    assert case.options["gwce"] == deck.options["gwce"] | {"tau0": 0.01}
    assert problem.physics.friction == replace(before.physics.friction, coefficient=0.003)
    assert problem.physics.viscosity == swe.Smagorinsky(0.05, 4)
    assert problem.weather.drag == swe.GarrattDrag(0.002, air_density=1.293)
    sea = problem.boundaries["open_1"]
    assert (type(sea), sea.mean, len(sea.level.constituents)) == (swe.Radiation, 0.3, 8)
    assert (sea.ramp, problem.weather.ramp, problem.potential) == (None, None, None)
    assert (case.formulation, case.output.every) == ("gwce", 21600)
    assert case.output.harmonics.constituents[0].factor == 0.964086


def test_a_deck_alone_does_not_build_the_schema(cases):
    script = f"import sys, swe_fenicsx; swe_fenicsx.read_case({str(cases / 'quarter-annulus')!r})"
    check = "assert 'swe_fenicsx.io.casefile.schema' not in sys.modules"
    subprocess.run([sys.executable, "-c", f"{script}; {check}"], check=True)


def on_each_rank(path):
    period = swe.Simulation(swe.read_case(path, ["time.step=60"]).problem).model.forcing_period
    with pytest.raises(swe.InputError) as caught:
        swe.read_case(path, ["boundary.sea=wall"])
    return WORLD.gather((period, caught.value.cause))


def test_ranks_agree_on_the_period_and_on_a_fault(read, tmp_path):
    read(text=CASE + '[weather]\npressure = "100 * exp(-(x - t / 1e3)**2)"')
    assert on_ranks(2, on_each_rank, tmp_path, timeout=120) == 2 * on_each_rank(tmp_path)


@seeded(300)
@given(damaged(CASE + "[weather]\nwind = [ 1, 2 ]\n[output.harmonics]\nstart = 60\n"))
def test_a_damaged_case_is_read_or_refused(read, text):
    if case := read_or_refuse(lambda: read(text=text)):
        json.dumps(case.resolved, allow_nan=False)


def paths(value, key=()):
    entries = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value)
        if isinstance(value, list)
        else ()
    )
    return [path for name, inner in entries for path in [(*key, name), *paths(inner, (*key, name))]]


def inline(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{inline(k)} = {inline(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[ # ]\n" + "".join(f"{inline(entry)},\n" for entry in value) + "]"
    return json.dumps(value, ensure_ascii=False)


words = st.text("ab.#=[]{},'\"\\ \né", max_size=4)
scalars = words | st.booleans() | st.floats(-1e9, 1e9)
values = st.recursive(
    scalars, lambda v: st.lists(v, max_size=3) | st.dictionaries(words, v, max_size=3), max_leaves=8
)


@seeded(100)
@given(values)
def test_every_key_has_its_line_whatever_comes_before(tmp_path, value):
    text = f"[[a]]\n[[a]]\n'b' . c = {inline(value)}\ns = '''\nz = 1\n'''\n[a.d]\nz = 1"
    (tmp_path / "a.toml").write_text(text)
    document = Document(tmp_path / "a.toml", [])
    assert document.data["a"][1]["b"]["c"] == value
    assert document.place("a", 1, "d", "z")[1] == text.count("\n") + 1


@seeded(200)
@given(st.sampled_from(paths(tomllib.loads(CASE))), values)
def test_any_value_for_any_key_is_read_or_refused(read, key, value):
    read_or_refuse(lambda: read(f"{'.'.join(map(str, key))}={inline(value)}"))
