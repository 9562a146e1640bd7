"""A heading or a size that a file states is used, or doubted."""

import numpy as np
import pytest

from mmv2v_baselines.values import parse_field
from mmv2v_gym import Scenario, TraceError
from mmv2v_gym.settings.files import files_read
from mmv2v_gym.traces.tracks import understand

NORTH_RAD = np.pi / 2


def read(tmp_path, header, row, **settings):
    path = tmp_path / "trace.csv"
    path.write_text("\n".join([header, *(row.format(t=t, ms=1000 * t) for t in range(3)), ""]))
    return understand(Scenario(trace=path, **settings))


@pytest.mark.parametrize(
    "names", ["yaw_rad,heading_rad", "heading_rad,other", "Yaw (rad),yaw_rate"]
)
def test_sind_s_waiting_bus_keeps_its_heading(tmp_path, names):
    header = f"track_id,timestamp_ms,agent_type,x,y,{names}"
    found = read(tmp_path, header, f"1,{{ms}},bus,0,0,{NORTH_RAD},0.3")
    np.testing.assert_allclose(found.tracks.heading_rad, NORTH_RAD)
    assert not found.doubts


@pytest.mark.parametrize(
    "name", ["yaw", "psi_rad", "Orientation", "theta (deg)", "yawAngle", "bbox_yaw", "dir_deg"]
)
def test_a_heading_under_another_name_is_doubted_until_its_convention_is_given(tmp_path, name):
    table = f"time,id,x,y,{name}", "{t},a,0,0,90"
    (doubt,) = read(tmp_path, *table).doubts
    assert doubt.startswith(f"{name} is not used")
    assert not read(tmp_path, *table, trace_heading="motion").doubts
    found = read(tmp_path, *table, trace_heading="x-deg")
    np.testing.assert_allclose(found.tracks.heading_rad, NORTH_RAD)
    assert not found.doubts


@pytest.mark.parametrize("name", ["yaw_rate", "steering_angle", "lat_deg", "slope", "direction"])
def test_other_angles_are_no_heading(tmp_path, name):
    assert not read(tmp_path, f"time,id,x,y,{name}", "{t},a,0,0,1").doubts


def test_so_is_an_attribute_in_xml(tmp_path):
    step = '<timestep time="{}"><vehicle id="a" x="0" y="0" yaw="1"/></timestep>'
    (tmp_path / "t.xml").write_text(f"<fcd-export>{step.format(0)}{step.format(1)}</fcd-export>")
    (doubt,) = understand(Scenario(trace=tmp_path / "t.xml")).doubts
    assert doubt.startswith("yaw is not used")


@pytest.mark.parametrize(
    ("header", "row", "doubts"),
    [
        ("time;id;x;y;type;speed;lane", "{t}.00;a;0;0;bus;0;E0_0", 1),
        ("time,id,x,y,lane", "{t},a,0,0,:J1_0_0", 1),
        ("time;id;x;y;speed", "{t}.00;a;0;0;0", 1),
        ("time;id;x_m;y;lane", "{t}.00;a;0;0;E0_0", 0),
        ("time,id,x,y,lane", "{t}.00,a,0,0,2", 0),
    ],
)
def test_a_table_that_may_be_sumo_s_is_doubted(tmp_path, header, row, doubts):
    assert ["front bumper" in one for one in read(tmp_path, header, row).doubts] == [True] * doubts


def with_types(tmp_path, kind, *files):
    paths = [tmp_path / f"{number}.xml" for number in range(len(files))]
    for path, text in zip(paths, files):
        path.write_text(f"<routes>{text}</routes>")
    listed = parse_field("trace_vtypes", ",".join(map(str, paths)))
    found = read(tmp_path, "time,id,x,y,type", "{t},a,0,0," + kind, trace_vtypes=listed)
    scenario = Scenario(trace=tmp_path / "trace.csv", trace_vtypes=listed)
    assert files_read(scenario)[1:] == list(map(str, paths))
    return found.tracks.size_m[0].tolist()


BASE = '<vType id="base" vClass="truck" length="18"/><vType id="next" refId="base"/>'


@pytest.mark.parametrize(
    ("attributes", "size_m"),  # as SUMO 1.29 reports them
    [
        ('refId="base"', (18, 2.4, 2.4)),
        ('refId="base" vClass="bus"', (18, 2.4, 2.4)),
        ('refId="next" width="2"', (18, 2, 2.4)),
        ('refId="DEFAULT_BIKETYPE"', (1.6, 0.65, 1.7)),
        ('vClass="rail_fast"', (200, 2.95, 3.89)),
        ('vClass="aircraft"', (72.7, 79.8, 1.5)),
        ('vClass="cable_car"', (2.4, 1.5, 2.2)),
        ('vClass="drone"', (0.5, 0.5, 1.5)),
        ('vClass="public_transport"', (12, 2.5, 3.4)),
    ],
)
def test_a_type_has_sumo_s_size(tmp_path, attributes, size_m):
    found = with_types(tmp_path, "mine", f'<vType id="mine" {attributes}/>', BASE)
    assert found == pytest.approx(size_m)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (['<vType id="mine" refId="gone"/>'], "'gone', which is no type"),
        (['<vType id="mine" refId="b"/><vType id="b" refId="mine"/>'], "circle"),
        (['<vType id="mine" length="4"/>', '<vType id="mine" length="9"/>'], "differs from that"),
    ],
)
def test_a_type_that_cannot_be_told_is_refused(tmp_path, files, words):
    with pytest.raises(TraceError, match=words):
        with_types(tmp_path, "mine", *files)
