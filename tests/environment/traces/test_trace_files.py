"""Trace files as people really save them, and as they break."""

import gzip
import random
import re
import tracemalloc

import numpy as np
import pytest

from mmv2v_gym import Scenario
from mmv2v_gym.traces import read_samples
from mmv2v_gym.traces.tracks import build_tracks
from scenes import DATA, make, refusal

SUMO, XML = (DATA / "sumo.csv").read_text(), (DATA / "sumo.xml").read_text()
PLAIN = "time,id,x,y,role\n0,é,0.5,1.5,tx\n0,b,30.5,4.5,rx\n1.5,é,20.5,1.5,tx\n1.5,b,55.5,4.5,rx\n"


def tracks(tmp_path, content):
    path = tmp_path / f"{len(list(tmp_path.iterdir()))}.dat"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return build_tracks(read_samples(path), Scenario())


def shuffled(text):
    header, *rows = text.splitlines()
    random.Random(0).shuffle(rows)
    return "\n".join([header, *rows])


def mark(text):
    return ";" if ";" in text else ","


ANY_FORMAT = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows code page": lambda text: text.encode("cp1252"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n"),
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: "\n \n" + text.replace("\n", "\n\n"),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
}
CSV_ONLY = {
    "upper case": str.upper,
    "decimal commas": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";")),
    "tabs": lambda text: text.replace(mark(text), "\t"),
    "spaces after marks": lambda text: text.replace(mark(text), mark(text) + " "),
    "quotes": lambda text: re.sub(r"[^,;\n]+", r'"\g<0>"', text),
    "title lines": lambda text: "sep=;\nRun 7, x and y in metres\n" + text,
    "unsorted": shuffled,
    "extra column": lambda text: text.replace("\n", mark(text) + "note\n"),
    "rows of marks": lambda text: text + mark(text) * 4 + "\n",
    "a row twice": lambda text: text + text.splitlines()[-1],
    "units in the header": lambda text: re.sub(r"time\b", "time (s)", text),
}


@pytest.mark.parametrize("save", (ANY_FORMAT | CSV_ONLY).values(), ids=ANY_FORMAT | CSV_ONLY)
@pytest.mark.parametrize("text", [SUMO, PLAIN], ids=["sumo", "plain"])
def test_a_csv_as_people_save_it(tmp_path, text, save):
    np.testing.assert_equal(tracks(tmp_path, save(text)), tracks(tmp_path, text))


@pytest.mark.parametrize("save", [*ANY_FORMAT.values(), lambda text: text.replace("\n", "")])
def test_an_xml_file_as_people_save_it(tmp_path, save):
    np.testing.assert_equal(tracks(tmp_path, save(XML)), tracks(tmp_path, XML))


BOMB = '<?xml version="1.0"?>\n<!DOCTYPE a [<!ENTITY b "ha"><!ENTITY c "&b;&b;">]>\n<a>&c;</a>'
BROKEN = [
    ("", "holds no vehicle"),
    ("time,id,x,y\n", "holds no vehicle"),
    ("\nTitle\ntime,id,x\n0,a,1\n", "line 3: no column for y"),
    ("time,id,lon,lat\n0,a,13.4,52.5\n", "line 1: .*longitude and latitude"),
    ("time,id,x,y\n0,a,13.4,52.5\n1,a,13.4004,52.5\n", "line 2: .*longitude and latitude"),
    ("time,id,x,y\n0,a,0,0\n1,a,3000,0\n", "give metres and seconds"),
    ("time,id,x,y,X\n0,a,1,2,3\n", "line 1: two columns hold x"),
    (PLAIN + "2,b,60", "line 6: .*cut short"),
    (PLAIN + '2,"b,60,4,rx', "line 6: .*cut short"),
    (PLAIN + "2,b,60,5,4,5,rx", "line 6: .*decimal commas"),
    (PLAIN + "2,b,nan,4,rx", "line 6: x must be a finite number"),
    (PLAIN + "2,b,60,,rx", "line 6: y must be .*missing"),
    (PLAIN + "2,,60,4,rx", "line 6: .*id is missing"),
    ("id,time,x,y\na,0,5,5\na,1,9,5\nTotal,1,14,10\n", "line 4: .*row of totals"),
    (PLAIN + "2,b,60,4,relay", "line 6: role must be tx or rx"),
    (PLAIN + "2,b,60,4,tx", "line 6: the role of vehicle 'b' changes"),
    (PLAIN + "0,b,60,4,rx", "line 6: .*elsewhere at the same time on line 3"),
    ("time;id;x;y\n0,5;a;1.234;0\n", "line 2: .*thousands separators"),
    ("time,id,x,y,length\n0,a,1,2,-4\n", "line 2: length must be from"),
    ("time,id,x,y\n" + "9" * 70_000, "line 2: the line is over"),
    (XML[:3000], r"line \d+: the file is cut short"),
    (XML.replace(' y="44.81"', "", 1), r"line \d+: y must be"),
    ("<routes>\n<vehicle id='a'/></routes>", "line 2: .*--fcd-output"),
    ("<a>\n<b></a>", "line 2: the XML is broken"),
    (BOMB, "line 2: it declares the XML entity 'b'"),
    (gzip.compress(SUMO.encode())[:-40], "cut short"),
    (b"PK\x03\x04\x14\x00\x00\x00", "not text"),
]


@pytest.mark.parametrize(("content", "message"), BROKEN, ids=[message for _, message in BROKEN])
def test_a_broken_file_gets_its_cause_and_line(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        tracks(tmp_path, content)


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr("mmv2v_gym.traces.samples.MAX_SAMPLES", 3)
    with pytest.raises(ValueError, match="line 5: it is over the limit of 3 samples"):
        tracks(tmp_path, PLAIN)
    monkeypatch.setattr("mmv2v_gym.traces.text.MAX_CHARACTERS", 1000)
    with pytest.raises(ValueError, match="over the limit of 1,000 characters"):
        tracks(tmp_path, gzip.compress(b"\n" * 10_000))


def test_a_large_file_is_streamed(tmp_path):
    step = (
        '<timestep time="{0}"><vehicle id="a" x="{0}" y="0" note="' + "n" * 2000 + '"/></timestep>'
    )
    path = tmp_path / "long.xml"
    path.write_text("<fcd-export>" + "".join(map(step.format, range(5000))) + "</fcd-export>")
    tracemalloc.start()
    count = len(read_samples(path).lines)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert count == 5000
    assert peak_bytes < path.stat().st_size / 5


def test_a_changed_file_is_read_again_and_a_missing_one_is_named(tmp_path):
    path = tmp_path / "trace.csv"
    assert "trace.csv" in refusal("compare", "--set", f"trace={path}")
    for text, vehicles in ((PLAIN, 2), (PLAIN + "0,c,9,9,rx\n", 3)):
        path.write_text(text)
        assert make(trace=path).vehicles == vehicles
