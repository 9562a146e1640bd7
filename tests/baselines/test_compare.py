"""Evaluation, from Python and as `mmv2v compare`."""

import json

import numpy as np
import pytest
from scipy import stats

from agreement import side_by_side
from mmv2v_baselines import Policy, evaluate, make_policy
from mmv2v_baselines.episode import Tally, pairing_ceiling, play
from mmv2v_baselines.intervals import histogram_quantile
from mmv2v_baselines.values import parse_value
from mmv2v_gym import Schedule
from scenes import command, make, place, refusal, vehicle

SHORT = ("--set", "episode_ms=500", "--episodes", 2)


class Nobody(Policy):
    def schedule(self, snapshot):
        print("a user's debugging line")
        return Schedule.from_links(snapshot.vehicles, [], [], 5)


class Nearest:
    def __init__(self, value=-1):
        self.value = value

    def predict(self, observation):
        return self.value * np.ones(180), None


def test_figures_and_paired_intervals():
    result = evaluate(["mind", "da-pso"], episodes=4, seed=7, episode_ms=1000)
    infos = list(play(make(episode_ms=1000), "mind", 8))
    delivered, dropped = (np.array([i[name] for i in infos]) for name in ("delivered", "dropped"))
    mind = {metric: values[1] for metric, values in result.episodes["mind"].items()}
    assert mind["reward"] == pytest.approx(np.mean([info["reward"] for info in infos]))
    assert mind["delivery_ratio"] == pytest.approx(delivered.sum() / (delivered + dropped).sum())
    delay_ms = np.average([info["delay_ms"] for info in infos], weights=delivered)
    assert mind["delay_ms"] == pytest.approx(delay_ms)

    test = stats.ttest_rel(*(result.episodes[name]["reward"] for name in ("mind", "da-pso")))
    difference = result.difference("mind")
    assert (difference.low, difference.high) == pytest.approx(test.confidence_interval())
    assert (result.episodes["mind"]["paired_share"] <= result.ceilings + 1e-12).all()


def test_the_ceiling_is_a_maximum_matching():
    chain = [vehicle("rx", 0), vehicle("tx", 90), vehicle("rx", 100), vehicle("tx", 190)]
    assert pairing_ceiling(place([*chain, vehicle("tx", 400)]).snapshot()) == 2 / 3


def test_users_policies_in_every_form():
    policies = {
        "class": Nobody,
        "object": Nearest(),
        "plain class": Nearest,
        "made elsewhere": make_policy("mind", make()),
        "factory": lambda env, seed: make_policy("mind", env, seed),
        "mind": "mind",
    }
    result = evaluate(policies, episodes=2, episode_ms=500)
    rewards = {name: result.estimate(name).mean for name in policies}
    assert 0 == rewards["class"] < rewards["object"] == rewards["plain class"] < rewards["mind"]
    assert rewards["made elsewhere"] == rewards["factory"] == rewards["mind"]


def test_the_table_has_every_default_policy_within_80_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    result = command("compare", *SHORT)
    assert result.status == 0
    assert "ceiling" in result.out
    for name in ("random", "asyn", "mind", "waf", "max-weight", "trained"):
        lines = [line for line in result.out.splitlines() if line.startswith(f" {name} ")]
        assert [line.count("±") for line in lines] == [4, 4, 3]


def test_json_is_all_that_is_printed():
    policies = "mind@beamwidth_deg=45,test_compare:Nobody"
    result = command(
        "compare", "--json", "--policies", policies, "--set", "packets_per_ms=1/60", *SHORT
    )
    found = json.loads(result.out, parse_constant=pytest.fail)
    assert found["settings"]["packets_per_ms"] == 1 / 60
    assert found["policies"]["mind@beamwidth_deg=45"]["beamwidth_deg"] == 45
    assert found["policies"]["test_compare:Nobody"]["delay_ms"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "perod_ms=50"], "did you mean 'period_ms'"),
        (["--set", "seed=3"], "unknown setting 'seed'"),
        (["--set", "period_ms"], "NAME=VALUE"),
        (["--set", "coverage_m=nan"], "coverage_m must be a finite number"),
        (["--set", "packets_per_ms=1/0"], "packets_per_ms must be a number"),
        (["--env", "Ultra"], "did you mean 'MmV2V-Ultra-v0'"),
        (["--policies", "mnd"], "did you mean 'mind'"),
        (["--policies", "nowhere:Thing"], "No module named 'nowhere'"),
        (["--policies", ","], "policies is empty"),
        (["--episodes", "0"], "--episodes"),
        (["--sed", "0"], "--seed"),
    ],
)
def test_the_command_fails_in_one_line(arguments, message):
    assert message in refusal("compare", *arguments)


@pytest.mark.parametrize(
    ("text", "value"),
    [("1e7", 1e7), ("-174", -174), ("140,1/2", (140, 0.5)), ("[(4, 2)]", ((4, 2),)),
     ("False", False), ("3gpp-highway", "3gpp-highway"), ("print(1)", "print(1)")],
)  # fmt: skip
def test_values_as_typed(text, value):
    assert parse_value(text) == value


def test_the_figures_are_the_same_in_any_number_of_processes():
    policies = {"random": "random", "da-pso": "da-pso", "class": Nobody, "object": Nearest()}
    alone, shared = (evaluate(policies, episodes=30, episode_ms=1000, jobs=n) for n in (1, 3))
    np.testing.assert_equal((shared.episodes, shared.ceilings), (alone.episodes, alone.ceilings))


def test_the_99th_percentile_of_delay():
    env = make(record_slots=True, packet_bits=1e7, episode_ms=300)
    periods = side_by_side(env, "mind", periods=3, seed=0, force_rates=True)
    exact_ms = np.quantile(np.concatenate([plain["delays_ms"] for _, plain in periods]), 0.99)
    result = evaluate(["mind"], episodes=1, packet_bits=1e7, episode_ms=300)
    assert result.estimate("mind", "delay_p99_ms").mean == pytest.approx(exact_ms, rel=0.003)


def test_a_quantile_is_interpolated_within_its_bin():
    counts, edges = np.array([10, 0, 30]), np.array([0.0, 1, 2, 5])
    assert [histogram_quantile(counts, edges, q) for q in (0.1, 0.5)] == pytest.approx([0.4, 3])


def test_links_weigh_the_width_and_periods_without_one_have_no_paper_s_figures():
    tally, usual = Tally(), make().reset(seed=0)[1] | {"reward": 0}
    for links, width_deg, drop_ratio in ((3, 10, 0.2), (1, 30, 0.4), (0, 0, 0)):
        tally.add(
            usual | {"links": links, "beamwidth_deg": width_deg, "paper_drop_ratio": drop_ratio}
        )
    assert (tally.means()["beamwidth_deg"], tally.means()["paper_drop_ratio"]) == pytest.approx(
        (15, 0.3)
    )


def test_the_json_s_differences_are_the_policy_s_minus_the_other_s():
    found = evaluate(["asyn", "da-pso"], episodes=2, episode_ms=300).to_dict()["policies"]
    gap = found["asyn"]["reward"] - found["da-pso"]["reward"]
    assert found["asyn"]["reward_minus_da_pso"] == pytest.approx(gap)
