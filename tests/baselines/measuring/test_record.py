"""The record of an episode, and the metrics that are functions of it."""

import copy
import dataclasses
import math
import pickle

import numpy as np
import pytest

from mmv2v_baselines import Episode, Policy, evaluate, make_policy, record
from mmv2v_baselines.episode import play_episode
from mmv2v_baselines.metrics import age_ms, pir_ms, prr_by_distance
from mmv2v_gym import Arrivals, Rates, Scenario, Schedule
from own_models import ALL
from scenes import make, place, vehicle

LOW = "MmV2V-Low-v0"
BUSY = {"packet_bits": 2e7, "episode_ms": 1500, "deadline_ms": 7.3, "buffer_packets": 3}


def table(**columns):
    return {name: np.array(values) for name, values in columns.items()}


# vTx 1 is there for 100 ms, and vTx 2, which delivers nothing, for the last 40.
BY_HAND = Episode(
    scenario=Scenario(coverage_m=50),
    periods={},
    links={},
    vehicles=table(
        id=[1, 2, 8, 9],
        is_tx=[True, True, False, False],
        appeared_ms=[0.0, 60, 0, 0],
        left_ms=[100.0] * 4,
    ),
    packets=table(
        tx_id=[1, 1, 1, 1, 1, 2, 1],
        rx_id=[8, 8, 9, 8, 8, -1, 9],
        distance_m=[10, 10, 45, 20, 20, math.nan, 45],
        arrived_ms=[10.0, 20, 40, 50, 70, 80, 90],
        settled_ms=[12.0, 25, 41, 60, 72, 90, 99],
        delivered=[True, True, True, False, True, False, False],
    ),
)


def test_reception_by_hand():
    edges_m, ratios = reception = prr_by_distance(BY_HAND)
    assert (edges_m.tolist(), ratios.tolist()) == ([0, 20, 40, 60], [1, 0.5, 0.5])
    assert reception.unlinked_share == 1 / 7
    assert "unlinked_share=0.1429" in repr(pickle.loads(pickle.dumps(reception)))
    np.testing.assert_equal(prr_by_distance(BY_HAND, 10)[1], [math.nan, 1, 0.5, math.nan, 0.5])
    beyond = dataclasses.replace(BY_HAND, scenario=Scenario(coverage_m=30))
    assert prr_by_distance(beyond)[0][-1] == 60


def test_inter_reception_time_by_hand():
    assert pir_ms(BY_HAND) == (13 + 47) / 2


def test_age_by_hand():
    ramps = [(0, 12), (2, 15), (5, 21), (1, 32), (2, 30), (0, 40)]  # from one delivery to the next
    assert age_ms(BY_HAND) == pytest.approx(sum((b * b - a * a) / 2 for a, b in ramps) / 140)


def test_the_three_of_every_run_by_hand():
    """One vTx of two has a link, on which each packet of 3,200 bits takes 0.32 of its 2 ms."""

    class First(Policy):
        def schedule(self, snapshot):
            return Schedule.from_links(3, [0], [1], 45.0)

    vehicles = [vehicle("tx", 0), vehicle("rx", 9), vehicle("tx", 300)]
    own = ALL | {"rate_model": Rates(-99, 10), "arrivals": Arrivals(10), "pilot_share": 0}
    env = place(vehicles, deadline_ms=2, **own)
    figures, _, episode = play_episode(env, First, 0, recorded=True)
    assert figures["throughput_mbps"] == pytest.approx(0.32, rel=0.001)
    assert figures["jain_index"] == 0.5
    assert figures["packet_reward"] == pytest.approx((1 - 0.32 / 2) / 2, rel=0.001)
    assert pir_ms(episode) == pytest.approx(10)
    assert age_ms(episode) == pytest.approx((5.32 + 15_000) / 2, rel=0.001)


@pytest.mark.parametrize(
    "settings",
    [
        {"drop_rule": "deadline"},
        {"drop_rule": "preempt", "association_ms": 10},
        {"drop_rule": "flush", "reward_rule": "additive", "period_ms": 300},
        {"position_error_m": 3, "buffer_packets": 2, **ALL},
    ],
)
@pytest.mark.filterwarnings("ignore:packet_bits")
def test_the_tables_add_up_to_info(settings):
    env = make(LOW, record_slots=True, **BUSY | settings)
    infos = []
    figures, _, episode = play_episode(env, "mind", 1, infos.append, recorded=True)
    packets, links, scenario = episode.packets, episode.links, episode.scenario
    delay_ms = packets["settled_ms"] - packets["arrived_ms"]
    start_ms = packets["period"] * scenario.period_ms
    assert (start_ms <= packets["settled_ms"]).all()
    assert (packets["settled_ms"] <= start_ms + scenario.period_ms).all()
    assert 0 <= delay_ms.min() <= delay_ms.max() <= scenario.deadline_ms + 1e-9
    for period, info in enumerate(infos):
        assert all(
            column[period] == info.get(name, period) for name, column in episode.periods.items()
        )
        now = packets["period"] == period
        assert delay_ms[now & packets["delivered"]].mean() == pytest.approx(info["delay_ms"])
        for row in np.flatnonzero(info["tx_ids"] >= 0):
            own = packets["delivered"][now & (packets["tx_id"] == info["tx_ids"][row])]
            assert own.sum() == info["vehicle_delivered"][row]
            assert (~own).sum() == info["vehicle_dropped"][row]
        for link in np.flatnonzero(links["period"] == period):
            row = info["tx_ids"].tolist().index(links["tx_id"][link])
            sinr = info["slots"]["sinr"][info["slots"]["transmitting"][:, row], row]
            expected_db = np.mean(10 * np.log10(sinr)) if len(sinr) else math.nan
            assert links["sinr_db"][link] == pytest.approx(expected_db, abs=1e-4, nan_ok=True)
            own = now & (packets["tx_id"] == links["tx_id"][link]) & (packets["rx_id"] >= 0)
            assert (packets["rx_id"][own] == links["rx_id"][link]).all()
            assert (packets["distance_m"][own] == links["distance_m"][link]).all()
            assert own.sum() == links["delivered"][link] + links["dropped"][link]
    assert (np.isnan(packets["distance_m"]) == (packets["rx_id"] < 0)).all()

    delivered_bits = packets["bits"] * packets["delivered"]
    senders = {name: column[episode.vehicles["is_tx"]] for name, column in episode.vehicles.items()}
    rates = [delivered_bits[packets["tx_id"] == one].sum() for one in senders["id"]]
    rates /= senders["left_ms"] - senders["appeared_ms"]
    assert senders["appeared_ms"].max() > 0
    assert figures["jain_index"] == pytest.approx(rates.mean() ** 2 / np.mean(rates**2))
    assert figures["throughput_mbps"] == pytest.approx(delivered_bits.sum() / 1.5e6)
    worth = (1 - delay_ms / scenario.deadline_ms) * packets["delivered"]
    assert figures["packet_reward"] == pytest.approx(worth.mean())


def test_a_packet_keeps_its_size_and_arrival_whatever_becomes_of_it():
    def packets_under(**settings):
        packets = record("mind", LOW, episode_ms=100, deadline_ms=9, **ALL, **settings).packets
        early = packets["arrived_ms"] < 80
        return sorted(zip(*(packets[name][early] for name in ("tx_id", "arrived_ms", "bits"))))

    assert packets_under() == packets_under(buffer_packets=1) == packets_under(drop_rule="preempt")


def test_a_link_s_distance_and_widths_are_each_end_s_true_ones():
    env = make(LOW, episode_ms=100, position_error_m=5)
    links = play_episode(env, "da-pso", 2, recorded=True).episode.links
    env.reset(seed=2)
    schedule = make_policy("da-pso", env, 2).schedule(env.snapshot())
    true = env.true_snapshot()
    tx, rx = (np.argmax(links[end][:, None] == true.vehicle_id, 1) for end in ("tx_id", "rx_id"))
    np.testing.assert_array_equal(schedule.partner[tx], rx)
    np.testing.assert_allclose(links["rx_width_deg"], schedule.beamwidth_deg[rx], 1e-5)
    assert (set(links["power_dbm"]), set(links["band"])) == ({15}, {0})
    np.testing.assert_allclose(links["tx_width_deg"], schedule.beamwidth_deg[tx], 1e-5)
    apart_m = np.hypot(true.x_m[tx] - true.x_m[rx], true.y_m[tx] - true.y_m[rx])
    np.testing.assert_allclose(links["distance_m"], apart_m)


@pytest.mark.filterwarnings("ignore")
def test_a_vehicle_that_returns_does_not_age_while_it_is_away(tmp_path):
    x_m = [0, 0, 0, 30, 30, 30, 0, 0, 0]
    lines = [f"{t},a,{x},0\n{t},b,5,50" for t, x in enumerate(x_m)]
    (tmp_path / "t.csv").write_text("\n".join(["time,id,x,y", *lines]))
    region = {"trace": tmp_path / "t.csv", "trace_region_m": (-9, -9, 9, 60), "tx_share": 1}
    episode = record("mind", LOW, **region)
    stayed_ms = episode.stays["left_ms"] - episode.stays["appeared_ms"]
    assert (len(episode.vehicles["id"]), len(stayed_ms)) == (2, 3)
    assert episode.vehicles["present_ms"].sum() == stayed_ms.sum() < 14_000
    assert age_ms(episode) == pytest.approx((stayed_ms**2 / 2).sum() / stayed_ms.sum())


def test_recording_changes_no_figure_even_under_a_policy_that_steps_copies():
    class Trying(Policy):
        def schedule(self, snapshot):
            schedule = make_policy("mind", self.env).schedule(snapshot)
            for twin in (self.env.unwrapped.fork(), copy.deepcopy(self.env.unwrapped)):
                twin.run(schedule)
            return schedule

    metrics = {"count": lambda episode: episode.packets["delivered"].mean()}
    found = evaluate([Trying, "mind"], LOW, episodes=1, episode_ms=300, metrics=metrics)
    plain = evaluate(["mind"], LOW, episodes=1, episode_ms=300)
    assert found.estimate("Trying").mean == plain.estimate("mind").mean
    assert found.estimate("Trying", "count").mean == pytest.approx(
        plain.estimate("mind", "delivery_ratio").mean
    )


def test_what_would_not_fit_the_memory_is_refused_beforehand(monkeypatch):
    with pytest.raises(ValueError, match=r"GiB is free; .* episode_ms under \d+$"):
        record("mind", episode_ms=1e10)
    monkeypatch.setattr("mmv2v_gym.plumbing.memory.free_bytes", lambda: 2**28)
    with pytest.raises(ValueError, match="fewer than 4 processes"):
        evaluate(["mind"], jobs=4, metrics={"age": age_ms})


def test_sparse_traffic_is_warned_of():
    sparse = {"episodes": 1, "episode_ms": 1000, "packets_per_ms": 0.01, "deadline_ms": 10}
    with pytest.warns(UserWarning, match="periods settle no packet.*packet_reward"):
        short = evaluate(["mind"], LOW, period_ms=2, **sparse)
    assert short.estimate("mind").mean < 0.4 < 0.7 < short.estimate("mind", "packet_reward").mean
