"""Buildings, the urban channel, and Town."""

import gzip
import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest

import mmv2v_gym
import reference_model
from agreement import assert_agrees
from mmv2v_baselines.sweep import Sweep
from mmv2v_gym import make_scenario
from mmv2v_gym.buildings.reading import read_buildings
from mmv2v_gym.render import palette
from mmv2v_gym.traces import TraceWarning
from scenes import command, make, place, run, sinr_db, vehicle

TOWN, URBAN = "MmV2V-Town-v0", {"channel": "3gpp-urban", "shadowing": False, "oxygen_db_per_km": 0}
HOUSE = "140,-10 160,-10 160,10 140,10"
pytestmark = pytest.mark.filterwarnings("error::mmv2v_gym.traces.TraceWarning")


def polygons(*shapes, kind="building"):
    lines = (f'<poly id="{k}" type="{kind}" shape="{one}"/>' for k, one in enumerate(shapes))
    return "<additional>\n" + "\n".join(lines) + "\n</additional>"


@pytest.fixture
def written(tmp_path):
    def write(content):
        path = tmp_path / "town.poly.xml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(path)

    return write


def test_the_losses_at_100_m_are_those_of_ns_3(written):
    pair, truck = [vehicle("tx", 100), vehicle("rx", 200)], vehicle("rx", 120, height_m=3)

    def loss_db(vehicles, **settings):
        return place(vehicles, **URBAN | settings).snapshot().path_loss_db()[0, 1]

    assert loss_db(pair) == pytest.approx(104.53, abs=0.005)
    assert loss_db([*pair, truck]) == pytest.approx(104.53 + 9, abs=0.005)
    assert loss_db([*pair, truck], buildings=written(polygons(HOUSE))) == pytest.approx(
        130.46, abs=0.005
    )
    inside = [vehicle("tx", 145), vehicle("rx", 155)]
    assert loss_db(inside, buildings=written(polygons(HOUSE))) == pytest.approx(100.46, abs=0.005)


def test_a_link_is_hidden_from_the_slot_in_which_it_touches(written):
    pair = [vehicle("tx", 110, 11.5, vy_mps=-19.0), vehicle("rx", 190, 11.5, vy_mps=-19.0)]
    levels_db = sinr_db(run(place(pair, buildings=written(polygons(HOUSE)), **URBAN), [(0, 1)]))
    assert np.flatnonzero(levels_db < levels_db[1] - 20).tolist() == list(range(40, 50))


def test_a_wall_in_line_with_a_path_hides_it_only_where_they_overlap(written):
    vehicles = [vehicle("tx", 100, 10), vehicle("rx", 130, 10), vehicle("rx", 200, 10)]
    house = written(polygons("110,12 160,12 160,10 140,10 140,11 110,11"))
    loss_db = place(vehicles, buildings=house, **URBAN).snapshot().path_loss_db()
    assert loss_db[0, 1] < 100 < 120 < loss_db[1, 2]


@pytest.mark.parametrize("count", [40, 5000])
def test_against_shapely_with_odd_shapes_far_from_the_origin(written, tmp_path, count):
    rng, origin = np.random.default_rng(count), 644_000 + 5_493_167j
    turns = np.sort(rng.uniform(0, 2 * np.pi, (count, 7)))
    rings = rng.uniform(0, 300, (count, 2)) @ [[1], [1j]] + rng.uniform(1, 6, turns.shape) * np.exp(
        1j * turns
    ) * (200 / count**1.1 + 0.05)
    shapes = [" ".join(f"{p.real:.3f},{p.imag:.3f}" for p in ring + origin) for ring in rings]
    starts, moves = (
        rng.uniform(0, 300, (40, 2)) @ [1, 1j] + origin,
        20 * np.exp(7j * rng.random(40)),
    )
    rows = (
        f"{t},{k},{(p + t * v).real},{(p + t * v).imag}"
        for t in (0, 1)
        for k, (p, v) in enumerate(zip(starts, moves))
    )
    (trace := tmp_path / "trace.csv").write_text("\n".join(["time,id,x,y", *rows]))
    with warnings.catch_warnings(action="ignore"):  # the vehicles drive through the buildings
        env = make(trace=trace, buildings=written(polygons(*shapes)), record_slots=True, **URBAN)
    env.reset(seed=0)
    snapshot = env.snapshot()
    at = snapshot.x_m + 1j * snapshot.y_m
    hidden = reference_model.touches(reference_model.polygons_of(env.scenario), at, at)
    found = np.isclose(
        snapshot.path_loss_db(), 70.457 + 30 * np.log10(abs(at - at[:, None]).clip(1)), atol=0.01
    )
    apart = ~np.eye(40, dtype=bool)
    assert 0.1 < hidden[apart].mean() < 0.95
    np.testing.assert_array_equal(found[apart], hidden[apart])
    if count < 100:
        assert_agrees(env, "mind", periods=1)


@pytest.mark.parametrize("settings", [{}, {"buildings": None}], ids=["buildings", "none"])
def test_town_agrees_with_the_reference_model(settings):
    assert_agrees(make(TOWN, record_slots=True, period_ms=20, **settings), "mind", periods=1)


def test_what_real_files_hold(written):
    text = f"""<?xml version="1.0"?><shapes><location netOffset="0,0"/><poi id="p" x="1" y="2"/>
    <poly id="3" type="building" shape="{HOUSE}"/><poly id="3#1" type="building" shape="{HOUSE}"/>
    <poly id="4" type="building.yes" shape="0,0,5 9,9,5 9,0,5 0,9,5 0,0,5"><param key="a"/></poly>
    <poly id="5" type="building" shape="0,0 5,5"/><poly id="6" type="building" shape=""/>
    <poly id="7" type="building.no" shape="1,1 2,2 3,1"/>
    <poly id="8" type="building.roof" shape="1,1 2,2 3,1"/>
    <poly id="9" type="amenity.parking" shape="1,1 2,2 3,1"/>
    <poly id="a" shape="1,1 2,2 3,1"/></shapes>"""
    for content in (text, gzip.compress(text.encode()), text.encode("utf-16")):
        found = read_buildings(make_scenario(buildings=written(content), **URBAN))
        assert (found.first.tolist(), found.left_out) == ([0, 5, 10], 7)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (polygons("11.01,49.58 11.0102,49.58 11.0102,49.5801"), "longitude.*--net-file"),
        (polygons(HOUSE).replace("<poly", '<poly geo="1"'), "line 2.*longitude"),
        ('<!DOCTYPE a [<!ENTITY e "x">]><a/>', "entity"),
        (polygons(HOUSE)[:-20], "cut short"),
        (polygons(HOUSE, kind="water"), "no <poly>.*'water'"),
        (polygons("1,1 2;2 3,1"), "line 2.*'2;2'"),
        (polygons("1,1 2,nan 3,1"), "finite"),
        (polygons(HOUSE, HOUSE, HOUSE), "limit of 12 corners"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(written, monkeypatch, content, message):
    monkeypatch.setattr("mmv2v_gym.buildings.reading.MAX_CORNERS", 12)
    with pytest.raises(ValueError, match=f"^buildings .*{message}"):
        make(buildings=written(content), **URBAN)


def test_settings_that_cannot_apply_are_refused(written):
    with pytest.raises(ValueError, match="buildings need channel='3gpp-urban'"):
        make(buildings=written(polygons(HOUSE)))
    with pytest.raises(ValueError, match="density_per_km lays out the highway"):
        make(TOWN, density_per_km=70)


@pytest.mark.parametrize(
    ("shape", "doubt"),
    [
        ("9000,0 9020,0 9000,20", "8,7.. m from the traffic"),
        ("0,0 250,0 250,18 0,18", "inside buildings for 5.%"),
    ],
)
def test_buildings_that_do_not_fit_the_traffic_are_doubted(written, shape, doubt):
    with pytest.warns(TraceWarning, match=doubt):
        make(buildings=written(polygons(shape)), **URBAN)


def test_town_s_seeds_start_apart_and_many_links_cross_a_building():
    env, starts = make(TOWN), set()
    for seed in range(3):
        env.reset(seed=seed)
        true = env.true_snapshot()
        starts.add(true.x_m.sum())
    (tx, rx, _), at = true.feasible_links(), true.x_m + 1j * true.y_m
    assert (len(starts), env.episode_periods) == (3, 300)
    assert (
        0.1
        < reference_model.touches(reference_model.polygons_of(env.scenario), at, at)[tx, rx].mean()
        < 0.5
    )
    assert sum(Path(path).stat().st_size for path in env.scenario.files) < 1e6
    part = make(TOWN, trace_window_ms=(0, 2000), trace_random_start=False)
    whole = make(TOWN, trace_random_start=False)
    part.reset(seed=0), whole.reset(seed=0)
    np.testing.assert_array_equal(*(np.sort(one.true_snapshot().x_m) for one in (part, whole)))


def test_stored_runs_name_town_s_files_and_not_their_place():
    sweep, home = Sweep([{}], ["mind"], [0], TOWN), str(Path(mmv2v_gym.__file__).parent)
    assert home not in json.dumps(sweep.identity())
    assert home.encode() not in pickle.dumps(sweep.jobs())
    assert make_scenario(**sweep.identity()["points"][0]) == make_scenario(TOWN)


def test_pictures_show_buildings_hidden_links_and_reports(tmp_path):
    def colours(**settings):
        env = make(TOWN, render_mode="rgb_array", **settings)
        env.reset(seed=0)
        env.step(np.full(2 * env.vehicles, 0.3))
        return env.render()[40:-40].reshape(-1, 3)

    for colour in (palette.BUILDING, palette.STATES[max(palette.STATES)][1]):
        assert (colours() == colour).all(1).any()
        assert not (colours(buildings=None) == colour).all(1).any()
    ties, none = ((colours(position_error_m=m) == palette.FAINT).all(1).sum() for m in (3, 0))
    assert ties > none
    trace, buildings = make_scenario(TOWN).files
    shown = command(
        "trace", trace, "--set", f"buildings={buildings}", "--picture", tmp_path / "a.png"
    )
    assert "buildings  16, and 0 other" in shown.out


def test_a_new_road_reads_a_file_that_has_changed(written):
    def loss_db(shape):
        pair = [vehicle("tx", 100), vehicle("rx", 200)]
        return (
            place(pair, buildings=written(polygons(shape)), **URBAN).snapshot().link_loss_db(0, 1)
        )

    assert loss_db(HOUSE) == pytest.approx(130.46, abs=0.005)
    assert loss_db("140,30 160,30 160,50") == pytest.approx(104.53, abs=0.005)


def test_buildings_reach_as_far_out_as_a_reported_position_may(written):
    far = written(polygons("0,200 500,200 250,210", HOUSE))
    kept = [
        len(make(buildings=far, position_error_m=m, **URBAN).simulator.radio.walls.first) - 1
        for m in (0, 20)
    ]
    assert kept == [1, 2]
