"""What real maps and their traffic hold, and settings that have no effect."""

import dataclasses
import itertools
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest

from mmv2v_baselines import evaluate
from mmv2v_baselines.sweep import Sweep
from mmv2v_baselines.values import parse_field
from mmv2v_gym import EXAMPLE_TRACE, MmV2VEnv, make_scenario
from mmv2v_gym.buildings.reading import read_buildings
from mmv2v_gym.multi_agent import parallel_env
from mmv2v_gym.trace_summary import Summary
from mmv2v_gym.traces.tracks import understand
from scenes import command

ULTRA, JAM, TOWN = "MmV2V-Ultra-v0", "MmV2V-Jam-v0", "MmV2V-Town-v0"
URBAN = {"channel": "3gpp-urban"}
L_SHAPE = ["0,100", "0,0", "100,0", "100,10", "10,10", "10,100", "0,100"]


def car(x, y, speed=10, z=0, climb=0, kind="car"):
    return lambda t: {"x": x + speed * t, "y": y, "z": z + climb * t, "type": kind}


def poly(shape, kind="building", name="p", fill=1):
    return f'<poly id="{name}" type="{kind}" fill="{fill}" shape="{shape}"/>'


def box(x0, y0, x1, y1, kind="building"):
    return poly(f"{x0},{y0} {x1},{y0} {x1},{y1} {x0},{y1} {x0},{y0}", kind)


@pytest.fixture
def additional(tmp_path):
    def write(*lines, name="map.xml"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text("\n".join(["<additional>", *lines, "</additional>"]))
        return str(path)

    return write


@pytest.fixture
def trace(tmp_path):
    def write(*cars, header="time,id,x,y,z,type"):
        rows = [{"id": k} | at(t) for t in range(21) for k, at in enumerate(cars)]
        lines = [header]
        for number, row in enumerate(rows):
            time_s = number // len(cars)
            if header:
                lines.append(",".join(map(str, [time_s, *row.values()])))
            else:
                cells = " ".join(f'{name}="{value}"' for name, value in row.items())
                lines.append(f'<timestep time="{time_s}"><vehicle {cells} angle="90"/></timestep>')
        path = tmp_path / "cars.txt"
        path.write_text("\n".join(lines if header else ["<fcd-export>", *lines, "</fcd-export>"]))
        return str(path)

    return write


def said_by(function, *arguments, **settings):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        function(*arguments, **settings)
    return [str(one.message) for one in said]


def start(env_id=ULTRA, **settings):
    gym.make(env_id, episode_ms=1000, **settings).reset(seed=0)


def buildings_in(paths, **settings):
    return read_buildings(make_scenario(buildings=paths, **URBAN, **settings))


def areas_m2(paths, **settings):
    rings = buildings_in(paths, **settings).rings()
    doubled = [x[:-1] @ y[1:] - y[:-1] @ x[1:] for x, y in map(np.transpose, rings)]
    return sorted(abs(one) / 2 for one in doubled)


@pytest.mark.parametrize(
    "header", ["", "time,id,x,y,z,type", "timestep_time,vehicle_id,vehicle_x,vehicle_y,vehicle_z,k"]
)
@pytest.mark.parametrize("apart_m", [6, 25])
def test_roads_above_one_another_are_doubted(trace, header, apart_m):
    cars = [car(15 * k, 4 * (k % 2), z=apart_m * (k % 2)) for k in range(8)]
    (doubt,) = said_by(start, trace=trace(*cars, header=header))
    assert "height" in doubt
    assert f"by {apart_m} m" in doubt


@pytest.mark.parametrize("grade", [0, 0.04, 0.3])
def test_a_slope_is_no_doubt(trace, grade):
    cars = [car(20 * k, 4 * (k % 2), z=20 * k * grade, climb=10 * grade) for k in range(8)]
    assert not said_by(start, trace=trace(*cars))


def test_z_has_its_own_unit_and_may_be_unreadable(trace):
    assert not said_by(
        start, trace=trace(car(0, 0), car(9, 4, z=90), header="time,id,x,y,z (cm),k")
    )
    assert not said_by(start, trace=trace(car(0, 0), lambda t: car(9, 4)(t) | {"z": "n/a"}))


@pytest.mark.parametrize(("length_m", "doubts"), [(20, 0), (28, 1)])
def test_doubt_begins_at_3_percent_of_the_time_in_motion(trace, additional, length_m, doubts):
    moving = [car(0, 4 * k) for k in range(4)]
    parked = [car(8 * k, 45, speed=0) for k in range(20)]
    buildings = additional(box(61, -2, 61 + length_m, 2), box(-9, 30, 200, 60))
    said = said_by(start, trace=trace(*moving, *parked), buildings=buildings, **URBAN)
    assert ["inside buildings" in one for one in said] == [True] * doubts


def test_skipped_types_leave_the_road_but_not_the_clock(trace):
    path = trace(car(0, 0), car(20, 8), car(60, 4, z=-20, kind="pt_Subway@7"))
    assert "--set trace_skip_types=pt_subway" in command("trace", path).out
    shown = command("trace", path, "--set", "trace_skip_types=pt_subway").out
    assert "21 rows: of trace_skip_types" in shown
    assert "doubts     none" in shown
    assert "trace_skip_types=" not in shown
    found = understand(make_scenario(trace=path, trace_skip_types="PT_subway"))
    assert found.types == ["car", "car"]
    assert "did you mean 'car'" in said_by(start, trace=path, trace_skip_types=["cra"])[0]
    with pytest.raises(ValueError, match="no vehicle but those of trace_skip_types"):
        start(trace=path, trace_skip_types=("car", "pt_subway"))


def test_town_s_buildings_under_other_traffic_are_warned_of(trace, additional):
    path = trace(car(0, -30), car(20, -34))
    said = said_by(start, TOWN, trace=path)
    assert sum("Town's buildings" in one and "buildings=None" in one for one in said) == 1
    assert not said_by(start, TOWN, trace=path, buildings=None)
    assert not said_by(start, TOWN, trace=path, buildings=additional(box(0, 0, 9, 9)))


def test_a_user_s_own_id_is_not_warned_of(trace, monkeypatch):
    town = gym.spec(TOWN)
    own = town.kwargs | {"trace": trace(car(0, -30), car(20, -34)), "density_per_km": 70}
    monkeypatch.setitem(gym.registry, "Own-v0", dataclasses.replace(town, id="Own-v0", kwargs=own))
    said = " ".join(said_by(start, "Own-v0"))
    assert "Town's" not in said
    assert "no effect" not in said


@pytest.mark.parametrize(
    ("name", "value", "others"),
    [
        ("density_per_km", 70, {"trace": EXAMPLE_TRACE}),
        ("car_sizes_m", [(4, 2)], {"trace": EXAMPLE_TRACE}),
        ("path_loss_table", np.array([[2, 70]]), {"channel": "3gpp-highway"}),
        ("shadowing", False, {}),
        ("trace_window_ms", (0, 9000), {}),
        ("trace_skip_types", ["tram"], {}),
        ("building_types", ["shop"], {}),
        ("position_error_ms", 10, {}),
    ],
)
def test_a_setting_with_no_effect_is_warned_of(name, value, others):
    (said,) = said_by(start, **{name: value}, **others)
    assert said.startswith(f"{name}: no effect")


@pytest.mark.parametrize(
    "use",
    [
        lambda **settings: gym.make(JAM, **settings),
        lambda **settings: gym.make_vec(JAM, 2, **settings).reset(seed=0),
        lambda **settings: parallel_env(JAM, **settings).reset(seed=0),
        lambda **settings: MmV2VEnv(**settings).reset(seed=0),
        lambda **settings: evaluate(["mind"], JAM, episodes=2, progress=False, **settings),
        lambda **settings: Sweep([settings], ["mind"], [0], JAM).jobs(),
        lambda **settings: gym.make(JAM, **make_scenario(JAM, **settings).settings()),
    ],
)
def test_it_warns_once_and_never_of_an_id_s_own_values(use):
    settings = {"trace": EXAMPLE_TRACE, "episode_ms": 200}
    assert not said_by(use, **settings)
    (said,) = said_by(use, **settings, truck_share=0.5)
    assert said.startswith("truck_share: no effect")


@pytest.mark.parametrize(("names", "fill"), [("7#0 7#1 7#2", 0), ("7#0 7#1 7#2", 1), ("a b c", 0)])
def test_pieces_join_in_any_order_and_direction(additional, names, fill):
    pieces = L_SHAPE[:3], L_SHAPE[2:4], L_SHAPE[3:]
    for number, order in enumerate(itertools.permutations(range(3))):
        for ways in itertools.product((1, -1), repeat=3):
            lines = [
                poly(" ".join(pieces[k][:: ways[k]]), name=names.split()[k], fill=fill)
                for k in (*order, order[0])  # with one of them twice
            ]
            assert areas_m2(additional(*lines, name=f"{number}{ways}.xml")) == [1900]


@pytest.mark.parametrize("place", range(4))
def test_a_piece_that_is_repeated_backwards_counts_once(additional, place):
    pieces = [L_SHAPE[:3], L_SHAPE[2:4], L_SHAPE[3:]]
    pieces.insert(place, pieces[2][::-1])
    path = additional(*(poly(" ".join(one), name=f"7#{k}", fill=0) for k, one in enumerate(pieces)))
    assert areas_m2(path) == [1900]
    assert read_buildings(make_scenario(buildings=path, **URBAN)).left_out == 1


def test_an_outline_with_a_gap_is_closed_once(additional):
    pieces = L_SHAPE[:3], L_SHAPE[2:-1]
    lines = [poly(" ".join(one), name=f"7#{k}", fill=0) for k, one in enumerate(pieces)]
    assert areas_m2(additional(*lines)) == [1900]


@pytest.mark.parametrize(("names", "fill"), [("12", 0), ("12", 1), ("11", 1), (("", ""), 0)])
def test_neighbours_that_share_a_corner_stay_apart(additional, names, fill):
    west = poly("0,0 -10,0 -10,10 0,10", name=names[0], fill=fill)
    east = poly("0,0 20,0 20,-10 0,-10", name=names[1], fill=fill)
    assert areas_m2(additional(west, east)) == [100, 200]


def test_includes_are_read_once_each_and_anew_when_they_change(additional):
    additional(box(0, 0, 2, 2), '<include href="../last.xml"/>', name="sub/north.xml")
    additional(box(0, 0, 3, 3), name="last.xml")
    main = additional('<include href="sub/north.xml"/>', '<include href="last.xml"/>')
    sweep = {"points": [{"buildings": main, **URBAN}], "policies": ["mind"]}
    assert areas_m2(main) == [4, 9]
    before = Sweep(**sweep).identity()
    additional(box(0, 0, 10, 10), name="last.xml")
    assert areas_m2(main) == [4, 100]
    assert Sweep(**sweep).identity() != before


@pytest.mark.parametrize(
    ("href", "message"),
    [
        ("gone.xml", "line 3: it includes gone.xml, and there is no such file"),
        ("back.xml", "back.xml, line 2: it includes map.xml, which leads back"),
        ("scheme://host/a.xml", "scheme://host/a.xml, but only local files"),
        ("", "no href"),
    ],
)
def test_a_bad_include_is_refused_by_name(additional, href, message):
    additional('<include href="map.xml"/>', name="back.xml")
    with pytest.raises(ValueError, match=message):
        buildings_in(additional(box(0, 0, 9, 9), f'<include href="{href}"/>'))


def test_vehicle_types_may_be_included_but_a_trace_may_not(trace, additional):
    additional('<vType id="car" length="3.5"/>', name="types.xml")
    routes = additional('<include href="types.xml"/>')
    found = understand(make_scenario(trace=trace(car(0, 0)), trace_vtypes=routes))
    assert found.tracks.size_m[0, 0] == 3.5
    with pytest.raises(ValueError, match=r"includes types\.xml, but a trace must be one file"):
        start(trace=routes)


def test_a_long_river_is_skipped_up_to_a_limit(additional, monkeypatch):
    lines = poly("12345.67,-500.25 " * 200_000, "waterway"), box(0, 0, 9, 9)
    assert areas_m2(additional(*lines)) == [81]
    monkeypatch.setattr("mmv2v_gym.traces.includes.MAX_SHAPE_CHARACTERS", 3_000_000)
    with pytest.raises(ValueError, match="no element ends within 3,000,000 characters"):
        buildings_in(additional(*lines, name="again.xml"))


def test_building_types_take_in_those_under_them(trace, additional):
    kinds = "building.yes", "building.roof", "Amenity.School", "shop.bakery", "shop.bakery", "shops"
    path = additional(*(box(0, 20, 10, 21 + k, kind) for k, kind in enumerate(kinds)))
    assert areas_m2(path) == [10]
    assert areas_m2(path, building_types=("building", "amenity.school")) == [10, 30]
    assert areas_m2(path, building_types=["shop", "building.roof"]) == [20, 40, 50]
    cars = trace(car(0, 0), car(9, 4))
    shown = command("trace", cars, "--set", f"buildings={path}").out
    assert "1, and 5 other polygons left out\n           2 of type 'shop.bakery'" in shown
    (doubt,) = said_by(start, trace=cars, buildings=path, building_types=["shop", "mall"], **URBAN)
    assert "'mall'" in doubt


def test_several_files_are_one_map(additional):
    south = additional(box(0, 0, 2, 2), name="south.xml")
    north = additional(box(0, 0, 3, 3), box(0, 0, 2, 2), name="north.xml")
    water = additional(box(0, 0, 5, 5, "water"), name="a,b.xml")
    assert areas_m2([south, north, water]) == [4, 9]
    scenario = make_scenario(buildings=[south, north], **URBAN)
    assert pickle.loads(pickle.dumps(scenario)) == scenario
    assert scenario.files == [south, north]
    assert make_scenario(buildings=[south], **URBAN).buildings == south
    assert parse_field("buildings", f"{south},{north}") == (south, north)
    assert parse_field("buildings", str([south, north])) == (south, north)
    assert parse_field("buildings", water) == water
    degrees = additional(box(11.01, 49.58, 11.0102, 49.5801), name="degrees.xml")
    with pytest.raises(ValueError, match=r"degrees\.xml: .*longitude"):
        buildings_in([south, north, degrees])


@pytest.mark.parametrize(("near", "zooms_out"), [([box(50, -9, 150, 9)], False), ([], True)])
def test_the_picture_zooms_out_only_to_buildings_elsewhere(trace, additional, near, zooms_out):
    buildings = additional(*near, box(9000, 0, 9020, 20))
    summary = Summary(
        make_scenario(trace=trace(car(0, 0), car(9, 4)), buildings=buildings, **URBAN)
    )
    assert summary.doubts
    figure = summary.figure()
    figure.draw_without_rendering()
    assert (figure.axes[0].get_xlim()[1] > 9000) == zooms_out


@pytest.mark.parametrize(("stations", "named"), [(1, 1), (2, 2), (12, 0)])
def test_a_doubt_names_the_few_polygons_that_cause_it(trace, additional, stations, named):
    houses = [box(x, 10, x + 5, 20) for x in range(0, 200, 10)]
    shapes = (f"{x},-2 {x + 6},-2 {x + 6},2 {x},2" for x in range(1, 8 * stations, 8))
    metro = [poly(shape, "building.station", f"m{k}") for k, shape in enumerate(shapes)]
    scenario = make_scenario(trace=trace(car(0, 0)), buildings=additional(*houses, *metro), **URBAN)
    (doubt,) = [one for one in Summary(scenario).doubts if "inside buildings" in one]
    assert [f"m{k} (building.station)" in doubt for k in range(3)] == [k < named for k in range(3)]
    assert "--net-file" in doubt
