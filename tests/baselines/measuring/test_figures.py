"""The report of a comparison, its LaTeX, and the figure of a sweep."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from mmv2v_baselines import Sweep, evaluate, grid, record, run_sweep
from mmv2v_baselines.intervals import estimate
from mmv2v_baselines.metrics import inter_reception_gaps_ms
from scenes import command, refusal, rows

LOW = "MmV2V-Low-v0"
HEAVY = {"episode_ms": 400, "packet_bits": 1e7}
ODD = r"_a$\b{&%--}^"


@pytest.fixture(autouse=True)
def _project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def column(name, figure, **wanted):
    return np.array(
        [float(row[name] or "nan") for row in rows(Path(f"out/{figure}.csv"), **wanted)]
    )


def test_a_report_s_numbers_are_those_of_the_records():
    found = evaluate({ODD: "mind", "=x": "asyn"}, LOW, episodes=2, report="out", **HEAVY)
    episodes = [record("mind", LOW, seed, **HEAVY) for seed in range(2)]
    packets = {
        name: np.concatenate([one.packets[name] for one in episodes])
        for name in episodes[0].packets
    }
    for figure in ("reception", "delay", "sinr", "inter_reception", "reward"):
        assert b"/Type3" not in Path(f"out/{figure}.pdf").read_bytes()
        assert Image.open(f"out/{figure}.png").width == 3.5 * 300
        assert rows(Path(f"out/{figure}.csv"), policy="'=x")

    is_near = packets["distance_m"] < 10
    assert column("reception_ratio", "reception")[0] == packets["delivered"][is_near].mean()
    assert column("unlinked_share", "reception")[0] == np.mean(packets["rx_id"] < 0) > 0
    delay_ms = np.where(packets["delivered"], packets["settled_ms"] - packets["arrived_ms"], np.inf)
    tail = np.mean(delay_ms > column("delay_ms", "delay", policy=ODD)[:, None], axis=1)
    np.testing.assert_allclose(column("share_not_delivered", "delay", policy=ODD), tail)
    assert tail[0] > 0.999
    assert tail[-1] == np.mean(~packets["delivered"])
    sinr_db = np.concatenate([one.links["sinr_db"] for one in episodes])
    cdf = np.mean(sinr_db[~np.isnan(sinr_db)] <= column("sinr_db", "sinr", policy=ODD)[:, None], 1)
    np.testing.assert_allclose(column("cdf", "sinr", policy=ODD), cdf)
    assert (cdf[0], cdf[-1]) == (0, 1)
    gaps_ms = np.concatenate(list(map(inter_reception_gaps_ms, episodes)))
    longer = np.mean(gaps_ms > column("gap_ms", "inter_reception", policy=ODD)[:, None], axis=1)
    np.testing.assert_allclose(column("share_longer", "inter_reception", policy=ODD), longer)
    assert column("reward_ci95", "reward")[0] == found.estimate(ODD).margin

    latex = Path("out/table.tex").read_text()
    assert r"\_a\$\textbackslash{}b\{\&\%-{}-\}\textasciicircum{} & distributed & $0." in latex
    assert r"delivery\_ratio" in latex


@pytest.mark.filterwarnings("ignore:at period_ms")
@pytest.mark.parametrize("setting", ["tx_share=1", "tx_share=0", "packet_bits=1e12"])
def test_a_report_survives_a_road_on_which_nothing_is_delivered(setting):
    brief = ("--env", LOW, "--set", "episode_ms=100", "--set", setting, "--episodes", 1)
    done = command("compare", *brief, "--policies", "mind", "--metric", "pir_ms", "--report", "out")
    assert done.status == 0
    assert len(list(Path("out").glob("*.pdf"))) == 6
    assert "n/a" in Path("out/table.tex").read_text()


def test_plot_draws_any_metric_against_any_field():
    points = grid(density_per_km=[20, 40], drop_rule=["deadline", "flush"])
    policies = {"-both": ["mind", "random"], ODD: "asyn"}
    done = run_sweep(Sweep(points, policies, range(3), LOW, {"episode_ms": 100}), "sweep")
    asked = ("plot", "sweep", "--out")
    assert command(*asked, "out/jain.png", "--metric", "jain_index").status == 0
    by_run = np.reshape([run["metrics"]["jain_index"] for _, run in done.runs[:6]], (2, 3))
    first = rows(Path("out/jain.csv"))[0]
    assert (first["policy"], first["density_per_km"], first["episodes"]) == ("'-both", "20.0", "6")
    assert (float(first["jain_index"]), float(first["jain_index_ci95"])) == estimate(by_run)
    assert command(*asked, "out/rule.pdf", "--x", "drop_rule").status == 0

    assert "did you mean 'reward'" in refusal(*asked, "a.png", "--metric", "rewad")
    assert "unknown field of the grid" in refusal(*asked, "a.png", "--x", "slot_ms")
    assert "ending of --out" in refusal(*asked, "a.csv")
    assert "would replace the sweep's results.csv" in refusal(*asked, "sweep/results.pdf")
    assert "holds no results.csv" in refusal("plot", "out", "--out", "a.png")
    written = done.csv.read_text()
    for edited in (written.replace(",", ";"), written + "Total,,,,3,0.5\n", written + " \n", ""):
        done.csv.write_text(edited)
        assert "not as a sweep wrote it" in refusal(*asked, "a.png")
