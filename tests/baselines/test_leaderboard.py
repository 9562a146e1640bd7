"""`mmv2v leaderboard`, and its upper bound."""

import collections
import copy
import inspect
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from mmv2v_baselines import evaluate, make_policy, policy_names, run_leaderboard
from mmv2v_baselines.leaderboard import TEST_SEEDS, board
from mmv2v_baselines.leaderboard.bound import has_bound, mean_reward_bound
from mmv2v_baselines.policies.greedy import MinDistance
from mmv2v_gym import __version__, make_scenario
from scenes import ROOT, command, make, refusal, run

LOW, JAM, MINE = "MmV2V-Low-v0", "MmV2V-Jam-v0", "mind@beamwidth_deg=40"


@pytest.mark.parametrize("task", ["Ultra", "UltraHeavy", "Jam"])
@pytest.mark.parametrize(
    "settings",
    [
        {"episode_ms": 500},
        {"episode_ms": 300, "road_length_m": 40},
        {"episode_ms": 300, "road_length_m": 40, "antenna": "array"},
    ],
)
@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 2))])
def test_no_policy_passes_the_bound_on_any_seed(task, settings, seed):
    env_id = f"MmV2V-{task}-v0"
    result = evaluate(policy_names(), env_id, episodes=1, seed=seed, **settings)
    best = max(result.estimate(name).mean for name in policy_names())
    assert best <= mean_reward_bound(make(env_id, **settings), seed) <= 1


def test_the_bound_is_close_and_is_not_given_where_it_does_not_hold():
    best = evaluate(["max-weight"], episodes=1, seed=0, episode_ms=500).estimate("max-weight").mean
    assert mean_reward_bound(make(episode_ms=500), 0) < best + 0.02
    assert not has_bound(make_scenario("MmV2V-Backlog-v0"))


def test_the_bound_where_every_packet_is_sent_at_once():
    """The busiest vTx get the vRx, and a packet that waited one slot of two is worth a half."""
    settings = {"road_length_m": 40, "lane_speeds_kmh": (0,) * 6, "tx_share": 0.8, "deadline_ms": 4}
    env = make(episode_ms=1000, record_slots=True, **settings)
    env.reset(seed=0)
    listeners = len(env.snapshot().rx_rows)
    periods = [run(env, [])["slots"]["arrivals"] for _ in range(10)]
    counts = np.vstack([np.zeros((2, env.vehicles)), *periods])
    bounds = [
        np.sort(own[0] / 2 + own[1:51].sum(0))[-listeners:].sum() / own[1:50].sum()
        for own in (counts[first:] for first in range(0, 500, 50))
    ]
    assert 0 < mean_reward_bound(env, 0) == pytest.approx(np.mean(bounds), rel=2e-4)


def test_the_published_page_is_for_the_test_seeds():
    page = (ROOT / "docs/results.md").read_text(encoding="utf-8")
    assert f"seeds {TEST_SEEDS[0]} to {TEST_SEEDS[-1]}." in page
    assert list(TEST_SEEDS) == list(range(100, 130))


def test_the_board_pairs_by_seed_resumes_and_takes_a_user_s_policies(tmp_path, monkeypatch):
    monkeypatch.setattr("mmv2v_baselines.leaderboard.board.QUICK_EPISODE_MS", 200)
    quick = "leaderboard", "--quick", "--env", JAM, "--out", tmp_path
    assert command(*quick).status == 0
    stored = {path: path.stat().st_mtime_ns for path in tmp_path.glob("**/runs/*")}
    shown = command(*quick, "--policies", f"{MINE},mind@beamwidth_deg=5").out
    assert stored
    assert all(path.stat().st_mtime_ns == then for path, then in stored.items())
    assert "do not cite" in shown
    assert "`mind@beamwidth_deg=5` was not run" in shown

    task = json.loads((tmp_path / "leaderboard.json").read_text())["tasks"][JAM]
    best = task["best_classical"]
    assert best == "priced"
    distributed = task["policies"][task["best_distributed_classical"]]
    assert (distributed["pairing"], distributed["minus_best_distributed"]) == ("distributed", 0)
    direct = evaluate([MINE, best], JAM, episodes=4, seed=100, episode_ms=200)
    mine, gap = task["policies"][MINE], direct.difference(MINE, best)
    assert (mine["minus_best"], mine["minus_best_ci95"]) == pytest.approx(tuple(gap))
    assert mine["kind"] == "own"
    assert all(
        np.less(own["rewards"], task["upper_bound"]["rewards"]).all()
        for own in task["policies"].values()
    )
    leaders, others, twins = re.split("## The other policies|## Untrained twins", shown)
    assert len(re.findall(r"(?m)^\| `", leaders)) == 3 + 1 + 3 + 2  # with da-pso and the user's own
    assert ("`da-pso` |" in leaders, "`random`" in others, "@untrained" in twins) == (1, 1, 1)
    assert "@untrained" not in leaders + others
    assert (tmp_path / "leaderboard.png").read_bytes().startswith(b"\x89PNG")


def test_town_test_stands_for_town_and_a_stored_board_keeps_the_two_apart(tmp_path, monkeypatch):
    town, town_test = "MmV2V-Town-v0", "MmV2V-TownTest-v0"
    monkeypatch.setattr(board, "QUICK_EPISODE_MS", 200)
    monkeypatch.setattr(board, "has_bound", lambda scenario: False)
    for env_id in (town, town_test):
        monkeypatch.setitem(board.TASKS, env_id, board.Entrants(("da-pso",), ()))
    keywords = {"quick": True, "processes": 1}
    first = run_leaderboard(tmp_path, (), [town], **keywords)["tasks"]
    second = run_leaderboard(tmp_path, (), [town_test], **keywords)["tasks"]
    assert list(first) == [town]
    by_default = inspect.signature(run_leaderboard).parameters["env_ids"].default
    assert [env_id for env_id in by_default if "Town" in env_id] == [town_test]
    assert not second[town]["policies"]["da-pso"]["rechecked"]
    for env_id in (town, town_test):
        direct = evaluate(["da-pso"], env_id, episodes=4, seed=100, episode_ms=200)
        shown = second[env_id]["policies"]["da-pso"]["reward"]
        assert shown == pytest.approx(direct.estimate("da-pso").mean)
    assert f"so report {town_test}" in (tmp_path / "leaderboard.md").read_text(encoding="utf-8")


def test_bad_requests_are_refused_before_any_work(tmp_path):
    assert "MmV2V-Jam-v0" in refusal("leaderboard", "--env", "MmV2V-Jan-v0", "--out", tmp_path)
    assert "mind" in refusal("leaderboard", "--policies", "mnd", "--out", tmp_path)
    assert not list(tmp_path.iterdir())


class Forks(MinDistance):
    def pair(self, snapshot):
        self.env.fork()
        return super().pair(snapshot)


def looking(look):
    class Looks(MinDistance):
        def pair(self, snapshot):
            look(self.env)
            return super().pair(snapshot)

    return Looks


def test_what_a_score_rests_on_is_marked():
    privileged = {
        "forks": Forks,
        "made, and forks": Forks(make()),
        "copies": looking(copy.deepcopy),
        "pickles": looking(pickle.dumps),
        "reads the truth": looking(lambda env: env.true_snapshot()),
        "exact": "da-pso@csi=exact",
    }
    honest = {"mine": looking(lambda env: copy.deepcopy(env.snapshot())), "da-pso": "da-pso"}
    result = evaluate(privileged | honest, episodes=1, episode_ms=200, path_loss_error_db=1)
    assert result.privileged == tuple(privileged)
    assert set(privileged | honest) - set(result.declared) == {"exact", "da-pso"}
    assert result.to_dict()["policies"]["forks"]["privileged"] is True
    assert "privileged" in str(result)
    assert evaluate(["da-pso@csi=exact"], episodes=1, episode_ms=200).privileged == ()


def test_the_starved_share_follows_each_vtx_that_stays_a_second():
    env, counts = (
        make("MmV2V-Backlog-v0", episode_ms=3000),
        collections.defaultdict(lambda: np.zeros(3)),
    )
    policy, _ = make_policy("lookahead", env), env.reset(seed=1)
    for _ in range(150):
        snapshot = env.snapshot()
        info = env.run(policy.schedule(snapshot))[-1]
        for row in snapshot.tx_rows:
            counts[snapshot.vehicle_id[row]] += (
                1,
                info["vehicle_delivered"][row],
                info["vehicle_dropped"][row],
            )
    starved = [
        sent < (sent + lost) / 10 for periods, sent, lost in counts.values() if periods >= 50
    ]
    result = evaluate(["lookahead"], "MmV2V-Backlog-v0", episodes=1, seed=1, episode_ms=3000)
    assert 0 < np.mean(starved) == result.estimate("lookahead", "starved_share").mean


class Weights(MinDistance):
    def __init__(self, env, seed=None):
        super().__init__(env, seed, beamwidth_deg=float(Path("weights.txt").read_text()))


def test_a_later_call_rescores_what_changed_keeps_the_rest_and_spares_a_full_board(
    tmp_path, monkeypatch
):
    def call(policies, **keywords):
        return run_leaderboard(tmp_path, policies, [LOW], processes=1, **keywords)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(board.TASKS, LOW, board.Entrants(("da-pso",), ()))
    monkeypatch.setattr(board, "QUICK_EPISODE_MS", 200)
    monkeypatch.setattr(board, "has_bound", lambda scenario: False)
    Path("weights.txt").write_text("5")
    first = call({"net": Weights, "forks": Forks}, quick=True)["tasks"][LOW]["policies"]
    Path("weights.txt").write_text("40")
    with pytest.warns(UserWarning, match="scoring anew"):
        second = call({"net": Weights}, quick=True)
    rows = second["tasks"][LOW]["policies"]
    assert (second["runs"], second["reused"]) == (8, 4)
    assert rows["net"]["reward"] != first["net"]["reward"]
    assert rows["forks"]["rewards"] == first["forks"]["rewards"]
    marks = {k: (one["declared"], one["privileged"], one["rechecked"]) for k, one in rows.items()}
    assert marks == {"da-pso": (0, 0, 1), "net": (1, 0, 1), "forks": (1, 1, 0)}
    assert f"privileged, not rechecked since {__version__}" in Path("leaderboard.md").read_text()

    Path("leaderboard.json").write_text(full := json.dumps(second | {"quick": False}))
    call((), quick=True)
    assert Path("leaderboard.json").read_text() == full
    assert "(leaderboard-quick.png)" in Path("leaderboard-quick.md").read_text()
