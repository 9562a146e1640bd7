"""`mmv2v paper`"""

import numpy as np
import pytest
from PIL import Image
from scipy import stats

from mmv2v_baselines.episode import play
from mmv2v_baselines.intervals import Estimate
from mmv2v_baselines.paper.claims import Claim
from mmv2v_baselines.paper.tables import Cell, noise_floor, published
from scenes import command, make, refusal, rows

TINY = ("paper", "--seeds", 2, "--set", "episode_ms=1000", "--jobs", 1)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    assert command(*TINY, "--out", folder).status == 0
    return folder


def test_the_published_tables_are_whole():
    assert len(published()) == 200
    assert published()[Cell("III", "da-pso", 0.1, 1)] == 58.19


def test_each_published_cell_is_a_count_of_one_run_s_periods():
    for percent in published().values():
        assert min(abs(100 * round(percent * n / 100) / n - percent) for n in (299, 300)) < 0.0101


def test_every_figure_is_drawn_and_has_its_data(out):
    for number in (4, 5, 6):
        assert np.array(Image.open(out / f"fig{number}.png")).std() > 10
        assert f"(fig{number}.png)" in (out / "report.md").read_text()
    assert len({tuple(row.values())[:4] for row in rows(out / "fig4.csv")}) == 2 * 10 * 2
    assert len(rows(out / "fig5.csv")) == 2 * 4 * 4 * 4
    assert len(rows(out / "fig6.csv")) == 2 * 2 * 4 * 20


def test_a_table_cell_is_the_share_of_periods_within_both_bounds(out):
    infos = [info for seed in (0, 1) for info in play(make(episode_ms=1000), "waf", seed)]
    meets = [i["paper_delay_ms"] <= 0.025 and i["paper_drop_ratio"] <= 0.01 for i in infos]
    bounds = {"max_delay_ms": "0.025", "max_drop_percent": "1.0"}
    (cell,) = rows(out / "tables.csv", table="III", policy="waf", **bounds)
    assert 0 < float(cell["our_percent"]) == pytest.approx(100 * np.mean(meets))


def test_the_mean_difference_is_that_of_the_cells(out):
    cells = rows(out / "tables.csv", table="IV")
    gap = np.mean([abs(float(c["our_percent"]) - float(c["published_percent"])) for c in cells])
    (row,) = rows(out / "sensitivity.csv", variant="defaults", table="IV")
    assert float(row["difference_points"]) == pytest.approx(gap)
    assert f"| per link (default) | {gap:.1f} |" in (out / "report.md").read_text()


def test_a_rate_cdf_matches_the_slots(out):
    env = make(episode_ms=1000, record_slots=True, min_beamwidth_deg=45)
    seeds = [[info["slots"] for info in play(env, "mind", seed)] for seed in (0, 1)]
    rates = [np.concatenate([s["rate_bps"][s["transmitting"]] for s in own]) for own in seeds]
    curve = {"packets": "short", "policy": "mind", "beamwidth_deg": "45", "quantity": "rate_gbps"}
    for point in rows(out / "fig4.csv", **curve)[::10]:
        share = np.mean([np.mean(own <= 1e9 * float(point["value"])) for own in rates])
        assert float(point["cdf"]) == pytest.approx(share, abs=1e-5)


@pytest.mark.parametrize(
    ("figure", "verdict"),
    [((25, 3), "holds"), ((34, 3), "undecided"), ((50, 3), "fails"), ((25, np.nan), "undecided")],
)
def test_a_verdict_needs_the_whole_interval(figure, verdict):
    assert Claim("", "", Estimate(*figure), 15, 35).verdict == verdict


def test_a_claim_is_judged_against_single_runs_and_not_their_mean():
    runs = np.array([72, 95, 88, 71, 90, 74, 86, 93, 75, 84.0])
    claim = Claim.of("", "", runs, low=50, high=70, possible=(0, 100))
    assert claim.figure.low > 70
    reach = stats.t.ppf(0.975, 9) * runs.std(ddof=1) * np.sqrt(1 + 1 / 10)
    assert claim.single_runs == pytest.approx((runs.mean() - reach, 100))
    assert claim.verdict == "undecided"
    assert Claim.of("", "", runs, low=40, high=55).verdict == "fails"
    assert Claim.of("", "", np.r_[[0.0] * 29, 9], high=5).verdict == "undecided"


def test_the_fitted_reading_its_hidden_share_and_its_noise_floor(out):
    long = {"packet_bits": 2097144, "packets_per_ms": 1 / 60, "sidelobe_gain": 0.005}
    (reading,) = rows(out / "readings.csv", reading="fitted", table="IV")
    for policy, rule in (("waf", "flush"), ("asyn", "deadline")):
        env = make(episode_ms=1000, drop_rule=rule, **long)
        infos = [info for seed in (0, 1) for info in play(env, policy, seed)]
        hidden = sum(i["flushed"] for i in infos) / sum(i["arrived"] for i in infos)
        assert float(reading[f"{policy}_hidden_percent"]) == pytest.approx(100 * hidden)
        for cell in rows(out / "tables.csv", table="IV", policy=policy):
            bounds = float(cell["max_delay_ms"]), float(cell["max_drop_percent"])
            seen = np.array([(i["pooled_delay_ms"], 100 * i["pooled_drop_ratio"]) for i in infos])
            assert float(cell["fitted_percent"]) == pytest.approx(
                100 * (seen <= bounds).all(1).mean()
            )
    assert float(reading["waf_hidden_percent"]) > 5
    assert (
        f"| IV | fitted | {float(reading['difference_points']):.1f} |"
        in (out / "report.md").read_text()
    )
    three = {Cell("IV", "waf", 1, 1): np.array([0, 10, 50])}
    assert noise_floor(three, "IV") == pytest.approx((100 / 3, 30))


def test_intervals_stay_within_0_and_100(out):
    for name, prefix in (("fig5.csv", "success"), ("tables.csv", "our"), ("tables.csv", "fitted")):
        ends = [f"{prefix}_percent{end}" for end in ("_low", "", "_high", "_ci95")]
        low, mean, high, margin = np.array(
            [[row[e] for e in ends] for row in rows(out / name)], float
        ).T
        assert (mean + margin).max() > 100
        assert low == pytest.approx(np.maximum(mean - margin, 0))
        assert high == pytest.approx(np.minimum(mean + margin, 100))


def test_other_settings_do_not_mix_into_the_folder(out):
    assert "other settings" in refusal(*TINY, "--set", "coverage_m=50", "--out", out)
    assert "set packet_bits themselves" in refusal(*TINY, "--set", "packet_bits=9", "--out", out)
