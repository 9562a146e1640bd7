"""Traces that could be misread: each is read rightly, or doubted with its cure."""

import json

import numpy as np
import pytest

from mmv2v_gym import Scenario
from mmv2v_gym.traces import EXAMPLE_TRACE, TraceWarning
from mmv2v_gym.traces.tracks import understand
from scenes import DATA, command, make, refusal, run
from test_trace_layouts import read

SUMO = "timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_angle;vehicle_type;vehicle_speed"


def east(header, cells, times=(0, 1, 2), step=25):
    rows = (f"{time},a,{100 + step * k},3,{cells}" for k, time in enumerate(times))
    return "\n".join([f"time,id,x,y,{header}", *rows])


def speed_mps(found):
    return found.tracks.odometer_m[-1] / found.tracks.time_s[-1]


@pytest.mark.parametrize("path", [EXAMPLE_TRACE, *DATA.glob("*.xml"), *DATA.glob("*.csv")])
def test_a_sound_file_gives_no_doubt(path):
    assert understand(Scenario(trace=path)).doubts == []


def test_sumo_s_csv_and_xml_agree_on_persons_passengers_and_containers(tmp_path):
    """Both files are one run of SUMO 1.28."""
    wanted = understand(Scenario(trace=DATA / "persons.xml"))
    assert wanted.types == ["van", "long", "long"]
    text = (DATA / "persons.csv").read_text()
    own_types = text.replace("DEFAULT_PEDTYPE", "walker").replace("DEFAULT_CONTAINERTYPE", "crate")
    header, first, second, *rest = own_types.replace(";rider;", ";v;").splitlines()
    second, rest[0] = rest[0], second  # the walker
    person_first = "\n".join([header.replace("vehicle_", "person_"), second, first, *rest])
    for form in (text, own_types, person_first):
        found = read(tmp_path, form)
        np.testing.assert_equal((found.tracks, found.doubts), (wanted.tracks, []))


def test_a_mesoscopic_run_is_no_driving_and_hides_who_is_a_person(tmp_path):
    rows = [f"{t};a;{t // 3 * 20};0;90;car;7;;e\n{t};w;{t};9;90;walker;1;;e" for t in range(9)]
    text = "\n".join([f"{SUMO};vehicle_lane;vehicle_edge", *rows])
    assert "--person-fcd-output" in read(tmp_path, text).doubts[0]
    (tmp_path / "types.xml").write_text('<routes><vType id="walker" vClass="pedestrian"/></routes>')
    found = read(tmp_path, text, trace_vtypes=tmp_path / "types.xml")
    (doubt,) = found.doubts
    assert "mesoscopic" in doubt
    assert (found.types, found.breaks, found.tracks.odometer_m.max()) == (["car"], 2, 0)


@pytest.mark.parametrize(
    ("text", "cure", "wanted_mps"),
    [
        (east("type", "car", (0, 1000, 2000)), {"trace_time_unit": "ms"}, 25),
        (east("length,width", "15,6", step=50), {"trace_length_unit": "ft"}, 15.24),
        (east("type", "car", step=100), {"trace_length_unit": "ft"}, 30.48),
        (east("heading", "1.5708"), {"trace_heading": "compass-rad"}, 25),
        (east("heading", "0"), {"trace_heading": "x-deg"}, 25),
        (east("heading", "215"), {"trace_heading": "motion"}, 25),
    ],
)
def test_a_doubt_names_the_setting_that_cures_it(tmp_path, text, cure, wanted_mps):
    ((name, value),) = cure.items()
    (doubt,) = read(tmp_path, text).doubts
    assert f"{name}={value}" in doubt
    with pytest.warns(TraceWarning, match=name):
        make(trace=tmp_path / "0.dat", episode_ms=100)
    cured = read(tmp_path, text, **cure)
    assert (cured.doubts, speed_mps(cured)) == ([], pytest.approx(wanted_mps))
    assert cured.tracks.heading_rad == pytest.approx([0] * 3, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (east("length,width", "2.5,16"), "swapped"),
        (east("angle", "90"), "take it for SUMO's"),
        (f"{SUMO}\n0;a;0;0;90;car;10\n1;a;3;0;90;car;10\n", "0.3 times the speed"),
    ],
)
def test_other_doubts(tmp_path, text, words):
    (doubt,) = read(tmp_path, text).doubts
    assert words in doubt


def test_old_sumo_s_angles_run_from_south(tmp_path):
    text = f"{SUMO}\n0;a;0;0;180;car;10\n1;a;0;10;180;car;10\n"
    assert "trace_heading=south-deg" in read(tmp_path, text).doubts[0]
    assert read(tmp_path, text, trace_heading="south-deg").tracks.y_m.tolist() == [-2.5, 7.5]


def test_an_id_that_comes_back_with_another_size_is_another_vehicle(tmp_path):
    text = "time,id,x,y,length\n0,a,0,0,4\n1,a,9,0,4\n2,a,400,0,16\n3,a,409,0,16\n"
    assert read(tmp_path, text).tracks.size_m[:, 0].tolist() == [4, 16]


def test_frames_take_their_length_from_the_user(tmp_path):
    found = read(tmp_path, east("type", "car", step=1.2), trace_time_unit=1 / 25)
    assert speed_mps(found) == pytest.approx(30)


def test_sizes_by_whole_words_classes_vtypes_and_length(tmp_path):
    sizes_m = {
        "business_car": [5, 1.8, 1.6],
        "robust_cacc": [5, 1.8, 1.6],
        "cityBus_2": [13, 2.6, 3],
        "tram": [22, 2.4, 3.2],
        "DEFAULT_BIKETYPE": [1.6, 0.65, 1.7],
        "van": [6.5, 2.16, 2.86],
        "long": [9, 2.3, 3],
        "limousine": [6.9, 1.8, 1.6],
    }
    (tmp_path / "my.rou.xml").write_text(
        '<routes><vType id="van" vClass="delivery"/><vType id="long" length="9" width="2.3"/>'
        '<vType id="limousine" length="6.9"/></routes>'
    )
    rows = "".join(f"{k},v{k},{30 * k},0,{kind}\n" for k, kind in enumerate(sizes_m))
    found = read(tmp_path, "time,id,x,y,type\n" + rows, trace_vtypes=tmp_path / "my.rou.xml")
    assert dict(zip(found.types, found.tracks.size_m.tolist())) == sizes_m


def test_a_measured_size_may_jitter(tmp_path):
    text = "time,id,x,y,length\n0,a,0,0,4.4\n1,a,9,0,4.5\n2,a,18,0,4.7\n0,walker,5,5,0\n"
    assert read(tmp_path, text).tracks.size_m[:, 0].tolist() == [4.5]


@pytest.mark.parametrize(
    ("samples", "tracks", "vehicles"),
    [
        ([(0, 0), (1, 10), (2, 110), (3, 120)], 2, 1),  # a teleport
        ([(0, 0), (1, 25), (600, 0), (601, 25)], 2, 2),  # the id passes on
        ([(0, 0), (1, 25), (2, 50), (30, 750), (31, 775)], 1, 1),  # a gap in steady driving
        ([(0, 0), (1, 30), (2, 52), (3, 66), (4, 72), (5, 72)], 1, 1),  # hard braking
    ],
)
def test_what_is_driving(tmp_path, samples, tracks, vehicles):
    found = read(tmp_path, "time,id,x,y\n" + "".join(f"{t},a,{x},0\n" for t, x in samples))
    assert (len(found.tracks.vehicle), len(found.tracks.role)) == (tracks, vehicles)


@pytest.fixture
def filling(tmp_path):
    """One vehicle from the start, and ten more from 31 s. The file's clock starts at 100 s."""
    rows = [
        f"{100 + t},v{k},{10 * t + 8 * k},{3 * (k % 2)}\n"
        for t in range(61)
        for k in range(11 if t > 30 else 1)
    ]
    (tmp_path / "filling.csv").write_text("time,id,x,y\n" + "".join(rows))
    return tmp_path / "filling.csv"


def test_an_empty_start_is_stated_and_doubted_in_one_line(filling):
    compare = "compare", "--policies", "mind", "--episodes", 1, "--set", f"trace={filling}"
    early = command(*compare)
    (line,) = [line for line in early.err.splitlines() if "trace" in line]
    assert "holds 1 of the 11 vehicles" in line
    assert "trace_window_ms=30000,60000" in line
    assert "0 to 30 s" in early.out
    late = command(*compare, "--set", "trace_window_ms=31000,60000")
    assert "holds" not in late.err
    assert "11.0 vehicles" in " ".join(late.out.split())
    assert json.loads(command(*compare, "--json").out)["policies"]["mind"]["reward"] == 0


@pytest.mark.filterwarnings("ignore::mmv2v_gym.traces.TraceWarning")
def test_a_window_plays_that_part_and_sets_the_rows(filling, monkeypatch):
    part = make(trace=filling, trace_window_ms=(40_500, 45_000))
    whole = make(trace=filling, trace_skip_ms=40_500, episode_ms=4500)
    for env in (part, whole):
        env.reset(seed=0)
    assert part.episode_periods == 45
    for _ in range(45):
        assert sorted(part.snapshot().x_m) == pytest.approx(sorted(whole.snapshot().x_m))
        run(part, []), run(whole, [])
    monkeypatch.setattr("mmv2v_gym.traces.tracks.MAX_VEHICLES", 5)
    monkeypatch.setattr("mmv2v_gym.traces.samples.MAX_SAMPLES", 20)
    assert make(trace=filling, trace_window_ms=(0, 10_000)).vehicles == 1
    with pytest.raises(ValueError, match="no vehicle within trace_window_ms"):
        make(trace=filling, trace_window_ms=(70_000, 80_000))


def test_a_window_counts_from_the_earliest_sample_whatever_the_order(tmp_path, filling):
    header, *rows = filling.read_text().splitlines()
    forms = ("\n".join([header, *order]) for order in (rows, rows[::-1]))
    np.testing.assert_equal(*(read(tmp_path, f, trace_window_ms=(0, 35_000)).tracks for f in forms))


def test_a_vehicle_that_leaves_the_region_does_not_cut_across_it(tmp_path):
    rows = "".join(f"{t},a,{10 * t},{20 * (3 <= t <= 4)}\n{t},far,0,{900 + t}\n" for t in range(8))
    found = read(tmp_path, "time,id,x,y\n" + rows, trace_region_m=(0, -5, 65, 5))
    assert (found.tracks.x_m.tolist(), found.breaks) == ([0, 10, 20, 50, 60], 1)


def test_each_seed_starts_at_a_time_of_its_own_on_request(filling):
    settings = {"trace": filling, "trace_window_ms": (31_000, 60_000), "trace_random_start": True}
    env, starts_m = make(episode_ms=5000, **settings), []
    for seed in (0, *range(30)):
        env.reset(seed=seed)
        starts_m.append(env.snapshot().x_m.min())
    assert starts_m[0] == starts_m[1]
    assert 310 <= min(starts_m) < 370 < 490 < max(starts_m) <= 550
    with pytest.raises(ValueError, match="lower episode_ms"):
        make(**settings)


def test_the_trace_command(filling, tmp_path):
    shown = command("trace", filling, "--picture", tmp_path / "seen.png").out
    for words in ("plain CSV", "11 in all", "median 10 m/s", "5 × 1.8", "=30000,60000"):
        assert words in shown
    assert (tmp_path / "seen.png").read_bytes().startswith(b"\x89PNG")
    assert "none.csv" in refusal("trace", tmp_path / "none.csv")
    assert "trace_window_ms" in refusal("trace", filling, "--set", "trace_window_ms=9,1")
