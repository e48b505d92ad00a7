from datetime import datetime

import numpy as np
import pytest
from hypothesis import given

import swe_fenicsx as swe
from support.decks import COAST, sites, write_deck
from support.mutation import damaged, read_or_refuse, seeded
from swe_fenicsx.io.adcirc.attributes import CANOPY

GRID = "2 2 32 -75 2 3"  # the corners of the mesh
HALF_RUN = 10800


def garratt(u, v, cap=0.0035, density=1.293):
    speed = np.hypot(u, v)
    return density * np.minimum(0.00075 + 0.000067 * speed, cap) * speed * np.array([u, v])


def nodal(*snapshots):
    return "".join(f"{n} {u} {v} {p}\n" for u, v, p in snapshots for n in range(1, 13))


def dated(*snapshots):
    return "".join(f"{t}\n{w} {w}\n{w} {w}\n2*{a}\n{a}\n{a}\n" for t, w, a in snapshots)


@pytest.fixture
def air(tmp_path):
    def air(fort22, files=None, **items):
        problem = swe.read_deck(write_deck(tmp_path, {22: fort22} | (files or {}), **items)).problem
        return problem.weather.at(sites(problem.mesh), problem.time)

    return air


@pytest.mark.parametrize(("gravity", "unit"), [(9.81, 1), (32.2, 0.3048)])
def test_nws_2_is_stress_over_density_and_a_head_of_water(air, gravity, unit):
    at = air(nodal((0, 0, 10), (2e-4, -4e-4, 11)), NWS=-2, WIND=21600, G=gravity)
    assert at(HALF_RUN).stress[3] == pytest.approx(unit**2 * np.array([0.1, -0.2]))
    assert at(HALF_RUN).pressure[3] == pytest.approx(10500 * gravity * unit**2 - 101300)


def test_nws_5_is_read_in_any_order_of_time_with_metcontrol(air):
    namelist = "&metControl WindDragLimit=0.002, rhoAir=1.15 /"
    winds = nodal(*[(10 * i, 5, 10) for i in range(5)])
    at = air(winds, NWS=5, WIND=5400, NAMELISTS=namelist, attributes={CANOPY: (1, {2: 0})})
    for t in 20000, 100, 12000, 11000, 21600, 0:
        assert at(t).stress[0] == pytest.approx(garratt(t / 540, 5, 0.002, 1.15))
    assert not at(9).stress[1].any()


def test_nws_6_runs_from_the_north_west(air):
    snapshot = "1 0 101000\n4 0 101000\n1 2 100000\n4 2 100000\n"
    at = air(snapshot * 2, ICS=2, NWS=6, WIND=f"{GRID} 21600")
    longitude, latitude = COAST.nodes.T
    assert at(50).stress == pytest.approx(garratt(longitude + 76, 32 - latitude).T)
    assert at(50).pressure == pytest.approx(-1300 + 500 * (latitude - 30))


def test_nws_3_finds_its_start_by_date_and_blows_from_the_bearing(air):
    winds = dated(("99123012", 50, 0), ("99123118", 10, 270), ("00010100", 20, 270), (10106, 0, 0))
    at = air(winds, ICS=2, NWS=3, WIND=f"99 12 31 21 0 0.\n{GRID} 21600")
    assert at(0).stress[5] == pytest.approx(garratt(15, 0))
    assert at(HALF_RUN).stress[5] == pytest.approx(garratt(20, 0))


def test_nws_8_is_hollands_cyclone_on_the_decks_date(tmp_path):
    track = "".join(
        f"AL, 09, 20110821{hour}, , BEST, 0, 310N, 740W, 80, 950, HU, 34, NEQ,{' 0,' * 6} 30\n"
        for hour in ("00", "18")
    )
    items = {"ICS": 2, "NWS": 8, "WIND": "2011 8 21 0 1 0.8", "STATIM": 0.25}
    namelist = "&metControl invertedBarometerOnElevationBoundary=.true. /"
    problem = swe.read_deck(write_deck(tmp_path, {22: track}, NAMELISTS=namelist, **items)).problem
    weather = problem.weather
    assert problem.time.start == datetime(2011, 8, 21, 6)
    assert (weather.boundary_layer, weather.true_bearing) == (0.8, False)
    assert weather.inverse_barometer
    assert weather.at(sites(problem.mesh), problem.time)(0).pressure[5] == pytest.approx(-6300)


def owi(snapshots, size=(3, 2)):
    """Uniform fields, with dates a day apart."""
    grid = f"iLat=   2iLong=   2DX={size[0]:6.4f}DY={size[1]:6.4f}SWLat=30.00000SWLon=-75.0000"
    return "Oceanweather WIN/PRE Format\n" + "".join(
        f"{grid}DT=200508{10 + day}0000\n"
        + "".join(f"{value:10.4f}" * 4 + "\n" for value in fields)
        for day, fields in enumerate(snapshots)
    )


@pytest.mark.parametrize(("blanks", "winds"), [(0, [2, 4, 0]), (1, [0, 2, 4]), (-1, [4, 0, 0])])
def test_nws_12_follows_wtiminc_after_blank_snapshots(air, blanks, winds):
    files = {221: owi([[1000], [990]]), 222: owi([[1, 0], [2, 0]])}
    at = air(f"1\n{blanks}\n2.0\n", files, ICS=2, NWS=12, WIND=3600)
    for hour, wind in enumerate(winds):
        assert at(3600 * hour).stress[0] == pytest.approx(garratt(wind, 0))
        assert at(3600 * hour).pressure[0] == pytest.approx({0: 0, 2: -1300, 4: -2300}[wind])


@pytest.mark.parametrize("fort22", ["2\n0\n1\n", "-2\n0\n1\nfort.221 fort.222\nfort.223,fort.224"])
def test_nws_12_prefers_the_inner_grid(air, fort22):
    files = {221: owi([[1000]] * 2), 222: owi([[1, 0]] * 2)}
    files |= {223: owi([[990]] * 2, (1, 1)), 224: owi([[1, 0]] * 2, (1, 1))}
    pressure = air(fort22, files, ICS=2, NWS=12, WIND=21600)(60).pressure
    assert pressure[[0, 11]] == pytest.approx([-2300, -1300])


def test_a_fault_shows_before_the_run_unless_the_run_ends_first(air):
    winds = nodal((1, 0, 10), (1, 0, 10)) + "1 0 0 10\n3 0 0 10\n" + nodal((1, 0, 10))
    assert air(winds, NWS=5, WIND=21600)(21600).stress[0] == pytest.approx(garratt(1, 0))
    with pytest.raises(swe.InputError, match=r"fort\.22:26: snapshot 3 has node 3 where node 2"):
        air(winds, NWS=5, WIND=HALF_RUN)
    with pytest.raises(swe.InputError, match="the weather lasts from 0 s to 10800 s"):
        air(nodal((1, 0, 10), (1, 0, 10)), NWS=5, WIND=HALF_RUN)


@pytest.mark.parametrize(
    ("nws", "wind", "fort22"),
    [
        (3, f"0 1 1 0 0 0\n{GRID} 21600", dated((10100, 5, 90), (10106, 5, 90))),
        (6, f"{GRID} 21600", "1 2 100000\n" * 8),
        (12, 21600, "1\n0\n1.0\n"),
    ],
    ids=["3", "6", "12"],
)
def test_damaged_weather_is_read_or_clearly_refused(air, nws, wind, fort22):
    files = {221: owi([[1000]] * 2), 222: owi([[1, 0]] * 2)}

    @seeded(60)
    @given(damaged(fort22))
    def attempt(text):
        if at := read_or_refuse(lambda: air(text, files, ICS=2, NWS=nws, WIND=wind)):
            assert np.isfinite(at(HALF_RUN).stress).all()

    attempt()
