"""One drive, written in every layout, must be read as that drive."""

import numpy as np
import pytest

from mmv2v_gym import Scenario
from mmv2v_gym.trace_summary import Summary
from mmv2v_gym.traces.recordings import Recordings
from mmv2v_gym.traces.tracks import understand
from test_trace_files import ANY_FORMAT, CSV_ONLY

FOOT_M = 0.3048
TIMES_S = np.arange(0, 2.01, 0.2)
# The centre at time 0, the speed, the length and the width. Both keep one course.
BODIES = {1: (10 + 5j, 20, 4.5, 1.8), 2: (60 + 9j, 12, 16.0, 2.5)}


def drive(course):
    for time_s in TIMES_S:
        for name, (start, speed_mps, length_m, width_m) in BODIES.items():
            yield time_s, name, start + speed_mps * course * time_s, speed_mps, length_m, width_m


def table(header, row, course, mark=","):
    lines = [
        mark.join(str(round(cell, 6)) if isinstance(cell, float) else str(cell) for cell in cells)
        for cells in (row(*sample) for sample in drive(course))
    ]
    return "\n".join([header] * bool(header) + lines) + "\n"


def ngsim_row(time_s, name, at, speed_mps, length_m, width_m):
    front = (at + 1j * length_m / 2) / FOOT_M
    when = name, round(time_s * 10), 11, 1_113_433_135_300 + round(time_s * 1000)
    body = length_m / FOOT_M, width_m / FOOT_M, 2, speed_mps / FOOT_M
    return *when, front.real, front.imag, 6e6, 2e6, *body, 0, 1, 0, 0, 0, 0


NGSIM_HEADER = (
    "Vehicle_ID,Frame_ID,Total_Frames,Global_Time,Local_X,Local_Y,Global_X,Global_Y,v_length,"
    "v_Width,v_Class,v_Vel,v_Acc,Lane_ID,Preceding,Following,Space_Headway,Time_Headway"
)
ASKEW = np.exp(0.6j)


def highd_row(time_s, name, at, speed_mps, length_m, width_m):
    corner = at.real - length_m / 2, -at.imag - width_m / 2
    return round(time_s * 25), name, *corner, length_m, width_m, -speed_mps, 0


def ind_row(time_s, name, at, speed_mps, length_m, width_m):
    body = np.degrees(0.6), width_m, length_m
    return 7, name, round(time_s * 25), at.real, at.imag, *body, speed_mps, 0


def interaction_row(time_s, name, at, speed_mps, *size_m):
    return name, 1, round(time_s * 1000), "car", at.real, at.imag, speed_mps, 0, 0.6, *size_m


def plain_row(time_s, name, at, speed_mps, length_m, width_m):
    place_ft = at.real / FOOT_M, at.imag / FOOT_M
    return time_s * 1e3, name, *place_ft, np.pi / 2 - 0.6, length_m * 100, width_m


IND_HEADER = "recordingId,trackId,frame,xCenter,yCenter,heading,width,length,xVelocity,yVelocity"
PEDESTRIAN = "7,9,0,3.0,3.0,0.0,0.0,0.0,1.0,0.0\n"
INTERACTION_HEADER = "track_id,frame_id,timestamp_ms,agent_type,x,y,vx,vy,psi_rad,length,width"
UNITS_HEADER = "time_ms,id,x (ft),y (ft),heading [rad],length (cm),width_m"
LAYOUTS = {
    "NGSIM": (1j, table(NGSIM_HEADER, ngsim_row, 1j)),
    "NGSIM as text": (1j, table("", ngsim_row, 1j, "   ")),
    "highD": (-1, table("frame,id,x,y,width,height,xVelocity,yVelocity", highd_row, -1)),
    "inD": (ASKEW, table(IND_HEADER, ind_row, ASKEW) + PEDESTRIAN),
    "INTERACTION": (ASKEW, table(INTERACTION_HEADER, interaction_row, ASKEW)),
    "plain, with units": (ASKEW, table(UNITS_HEADER, plain_row, ASKEW)),
}
pytestmark = pytest.mark.filterwarnings("error")


def read(tmp_path, content, **settings):
    path = tmp_path / f"{len(list(tmp_path.iterdir()))}.dat"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return understand(Scenario(trace=path, **settings))


def assert_is_the_drive(found, course):
    tracks, samples = found.tracks, sorted(drive(course), key=lambda sample: sample[1])
    assert found.doubts == []
    assert tracks.time_s == pytest.approx([sample[0] for sample in samples])
    assert tracks.x_m + 1j * tracks.y_m == pytest.approx([s[2] for s in samples], abs=1e-4)
    assert np.exp(1j * tracks.heading_rad) == pytest.approx([course] * len(samples), abs=1e-4)
    assert tracks.size_m == pytest.approx(np.array([[4.5, 1.8, 1.6], [16, 2.5, 3]]), abs=1e-4)


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_however_it_is_saved(tmp_path, name):
    course, text = LAYOUTS[name]
    ways = ANY_FORMAT | ({} if "text" in name else CSV_ONLY)
    for way, save in ({"as published": str} | ways).items():
        print(way)
        assert_is_the_drive(read(tmp_path, save(text)), course)


@pytest.mark.parametrize(
    ("name", "units"),
    [
        ("NGSIM", ",,,ms,ft,ft,ft,ft,ft,ft,,ft/s,,,,,,"),
        ("highD", "-,,-,-,-,-,-,-"),
        ("highD", "[-],[-],[m],[m],[m],[m],[m/s],[m/s]"),
        ("inD", "-,-,frames,m,m,deg,m,m,m/s,m/s"),
        ("INTERACTION", ",,ms,,m,m,m/s,m/s,rad,m,m"),
    ],
)
def test_a_row_of_units_under_the_header(tmp_path, name, units):
    course, text = LAYOUTS[name]
    assert_is_the_drive(read(tmp_path, text.replace("\n", f"\n{units}\n", 1)), course)


def test_units_in_a_row_are_converted_and_an_unknown_one_is_refused(tmp_path):
    found = read(tmp_path, "time,id,x,y\nms,,km,km\n0,a,1,0\n2000,a,1.05,0\n")
    assert (found.tracks.time_s.tolist(), found.tracks.x_m) == ([0, 2], pytest.approx([1000, 1050]))
    with pytest.raises(ValueError, match=r"'furlong'.*trace_length_unit"):
        read(tmp_path, "time,id,x (furlong),y\n0,a,1,0\n")


def test_ngsim_s_sites_reused_ids_and_grouped_digits(tmp_path):
    text = LAYOUTS["NGSIM"][1]
    header, *lines = text.splitlines()
    sites = [f"{line},{site}" for site in ("i-80", "us-101") for line in lines]
    both = "\n".join([f"{header},Location", *sites])
    with pytest.raises(ValueError, match="trace_site: i-80, us-101"):
        read(tmp_path, both)
    assert_is_the_drive(read(tmp_path, both, trace_site="US-101"), 1j)
    grouped = text.replace(",1113433135300,", ',"1,113,433,135,300",')
    assert_is_the_drive(read(tmp_path, grouped), 1j)
    namesake = lines[0].replace("1,0,11,", "1,0,400,", 1).replace("32.8", "55.8")
    assert len(read(tmp_path, text + namesake).tracks.role) == 3


def test_a_standing_vehicle_s_jitter_does_not_turn_it(tmp_path):
    places = 200j + np.random.default_rng(0).normal(0, 0.1, (50, 2)) @ [1, 1j]
    samples = (ngsim_row(k / 10, 1, at, 0, 4.5, 1.8) for k, at in enumerate(places))
    text = "\n".join([NGSIM_HEADER, *(",".join(map(str, row)) for row in samples)])
    assert read(tmp_path, text).tracks.heading_rad == pytest.approx([np.pi / 2] * 50)


NS2 = """$node_(0) set X_ 0.0
$node_(0) set Y_ 5.0
$node_(1) set X_ 7.0
$node_(1) set Y_ 9.0
$ns_ at 1.0 "$node_(0) setdest 100.0 5.0 10.0"
$ns_ at 4.0 "$node_(0) setdest 30.0 25.0 5.0"
$ns_ at 10.0 "$node_(1) setdest 7.0 9.0 0.0"
"""


@pytest.mark.parametrize("save", [str, *ANY_FORMAT.values()])
def test_ns2_gives_a_target_and_a_speed_that_hold_until_the_next(tmp_path, save):
    tracks = read(tmp_path, save(NS2)).tracks
    own = slice(*tracks.first[:2])
    places = np.interp(
        [0, 1, 3, 4, 6, 8, 10], tracks.time_s[own], (tracks.x_m + 1j * tracks.y_m)[own]
    )
    assert places == pytest.approx([5j, 5j, 20 + 5j, 30 + 5j, 30 + 15j, 30 + 25j, 30 + 25j])
    assert len(tracks.row_first) - 1 == 2


def test_sumo_s_ns2_nodes_are_on_the_road_only_while_it_writes_them(tmp_path):
    node = '$node_({0}) set X_ 0\n$node_({0}) set Y_ 0\n$ns_ at {1} "$node_({0}) setdest 0 0 0"\n'
    node += '$ns_ at {2} "$node_({0}) setdest 10 0 10"\n'
    tracks = read(tmp_path, node.format(0, 0, 1) + node.format(1, 5, 6)).tracks
    assert (tracks.time_s.tolist(), len(tracks.row_first) - 1) == ([0, 1, 2, 5, 6, 7], 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PAR1\x15\x04\x00", "Parquet.*to_csv"),
        ("<commonRoad/>", "CommonRoad.*commonroad-io"),
        ("id,width,height,initialFrame,finalFrame\n1,4,2,1,9\n", "tracks.csv"),
        (NS2.replace("$node_(0) set Y_ 5.0\n", ""), "line 4: node 0 moves before"),
        ("recordingId,trackId,initialFrame,finalFrame\n0,0,0,9\n", "tracks.csv"),
        ("agent,stamp,latitude_deg,longitude_deg\n1,9,45.0,8.0\n", "longitude and latitude"),
        ("frame,id,x,y\n0,a,0,0\n1,a,1,0\n", "trace_time_unit"),
    ],
)
def test_what_stays_unread_is_named(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def ngsim(*vehicles):
    """Each is its id, first frame, first time in ms, `Direction`, and `Local_Y` frame by frame."""
    header = "Vehicle_ID,Frame_ID,Total_Frames,Global_Time,Local_X,Local_Y,v_length,v_Width,v_Class"
    rows = [
        f"{name},{frame + k},9,{1_160_000_000 + ms + 100 * k},12,{y},40,8,3,{way},main"
        for name, frame, ms, way, places in vehicles
        for k, y in enumerate(places)
    ]
    return "\n".join([f"{header},Direction,Location", *rows])


def test_two_recordings_on_one_clock_are_asked_about_only_where_they_overlap(tmp_path):
    drive = range(100, 160, 3)
    both = ngsim((1, 150, 15_000, 2, drive), (2, 50, 15_000, 2, drive))
    with pytest.raises(ValueError, match="trace_site: main@1160000000, main@1160010000"):
        read(tmp_path, both)
    assert len(read(tmp_path, both, trace_site="main@1160010000").tracks.role) == 1
    in_turn = ngsim((1, 150, 15_000, 2, drive), (2, 50, 17_000, 2, drive))
    assert len(read(tmp_path, in_turn).tracks.role) == 2


@pytest.mark.parametrize(
    ("way", "places", "heading_deg"),
    [
        (2, [120, 115, 110, *[105] * 20, *range(108, 168, 3)], 90),
        (2, [*range(48, 120, 3), 115, 110, *[105] * 20], 90),
        (2, [120, 115, 110, *[105] * 20], 90),
        (4, [200] * 20, -90),
        (4, range(200, 100, -3), -90),
    ],
)
def test_a_standing_or_glitching_truck_faces_its_way(tmp_path, way, places, heading_deg):
    tracks = read(tmp_path, ngsim((1, 1, 0, way, places))).tracks
    assert np.sin(tracks.heading_rad) == pytest.approx([np.sign(heading_deg)] * len(places))
    assert tracks.y_m == pytest.approx((np.array(places) - 20 * np.sign(heading_deg)) * FOOT_M)


def test_ad4che_has_centres_at_30_frames_a_second_and_another_rate_is_doubted(tmp_path):
    rows = "".join(f"\n{k},1,{50 + k / 2},10,16,2.5,15,0,0" for k in range(31))
    found = read(tmp_path, "frame,id,x,y,width,height,xVelocity,yVelocity,orientation" + rows)
    assert (found.tracks.time_s[-1], found.tracks.x_m[-1], found.doubts) == (1, 65, [])
    (doubt,) = read(tmp_path, "frame,id,x,y,width,height,xVelocity,yVelocity,other" + rows).doubts
    assert "trace_time_unit" in doubt


def test_ngsim_in_metres_is_doubted_and_a_rounded_time_is_named(tmp_path):
    text = ngsim((1, 1, 0, 2, range(50, 80, 2)))
    (doubt,) = read(tmp_path, text.replace(",40,8,", ",4.5,1.8,")).doubts
    assert "trace_length_unit=m" in doubt
    for rounded in (
        text.replace("1160000100", "1.11885E+12"),
        "time,id,x,y\n1.6E+09,a,0,0\n1.6E+09,a,9,0",
    ):
        with pytest.raises(ValueError, match="rounded the time"):
            read(tmp_path, rounded)


def test_ns2_nodes_come_and_go_despite_rounding_and_a_fixed_node(tmp_path):
    node = "$node_({0}) set X_ 0.0999\n$node_({0}) set Y_ 0\n"
    node += '$ns_ at {1} "$node_({0}) setdest 0.1 0 0"\n'
    node += '$ns_ at {2} "$node_({0}) setdest 10.0999 0 10"\n'
    fixed = "$node_(2) set X_ 5\n$node_(2) set Y_ 9\n"
    tracks = read(tmp_path, node.format(0, 0, 1) + node.format(1, 5, 6) + fixed).tracks
    spans_s = np.c_[tracks.time_s[tracks.first[:-1]], tracks.time_s[tracks.first[1:] - 1]]
    assert sorted(spans_s.round(3).tolist()) == [[0, 2], [0, 7], [5, 7]]


def test_the_summary_weighs_speeds_by_time_and_blames_sumo_only_for_its_own_files(tmp_path):
    moves = "".join(f'$ns_ at {k} "$node_(0) setdest {10 * k} 0 10.01"\n' for k in range(20))
    (path := tmp_path / "moves.tcl").write_text("$node_(0) set X_ 0\n$node_(0) set Y_ 0\n" + moves)
    assert "median 10 m/s" in str(Summary(Scenario(trace=path)))
    late = "".join(f"\n{t},{k},{5 * t},{4 * k}" for k in range(9) for t in range(40 * (k > 0), 80))
    path.write_text("time,id,x,y" + late)
    (doubt,) = Summary(Scenario(trace=path)).doubts
    assert "start later" in doubt
    assert "SUMO" not in doubt


def test_recordings_clash_only_within_the_window():
    recordings = Recordings()
    for zero_s, last_frame in ((0, 1000), (90, 1000)):
        for frame in (0, last_frame):
            recordings.note("site", zero_s + frame / 10, frame)
    assert recordings.overlapping("site", 0, 95) == ["site@0", "site@90000"]
    assert recordings.overlapping("site", 0, 80) == recordings.overlapping("site", 110, 200) == []
