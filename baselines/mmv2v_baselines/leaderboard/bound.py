"""An upper bound on a seed's reward that no policy can pass, even one that knows the future.

In each period, a link earns at most what `best_earnings` gives on the packets from the period's
start on, as older ones ahead of them only delay them. Each older one is credited in full with what
its age still allows. The optimal assignment of those bounds the reward's numerator. Its denominator
is at least the packets that both arrive and expire within the period, whatever is done.
"""

import math

import numpy as np

from mmv2v_baselines.kernels.bound import best_earnings
from mmv2v_gym import Scenario, Schedule
from mmv2v_gym.assignment import best_links
from mmv2v_gym.env import MmV2VEnv


def has_bound(scenario: Scenario) -> bool:
    """Where packets wait over much of a period, this bound says nothing."""
    plain = (scenario.reward_rule, scenario.drop_rule) == ("share", "deadline")
    roomy = scenario.buffer_packets >= 8 * scenario.packets_per_ms * max(
        scenario.deadline_ms, scenario.slot_ms
    )
    return plain and roomy and scenario.deadline_ms <= scenario.period_ms / 10


def mean_reward_bound(env: MmV2VEnv, seed: int) -> float:
    road = MmV2VEnv(record_slots=True, **env.scenario.settings())
    road.reset(seed=seed)
    radio, packets = road.simulator.radio, road.simulator.packets
    idle = Schedule.from_links(road.vehicles, [], [], radio.sector_deg)
    lasts, bounds = math.ceil(packets.deadline_slots), []
    earlier, ids = np.zeros((lasts, road.vehicles), np.int64), None
    older_worth = 1 - np.arange(lasts - 1, 0, -1) / packets.deadline_slots
    for _ in range(road.episode_periods):
        snapshot, true_fleet = road.snapshot(), road.true_snapshot().fleet
        earlier = earlier * (snapshot.vehicle_id == ids)
        coming = road.run(idle, observe=False)[-1]["slots"]["arrivals"]
        arrivals = np.vstack([earlier[-1:], coming[:-1]])
        tx, rx, _ = snapshot.feasible_links()  # legal by the reports, and run on the true road
        worth = best_earnings(radio, packets, snapshot.channel_key, true_fleet, tx, rx, arrivals)
        worth += (older_worth @ earlier[:-1])[tx]
        settled = arrivals[: radio.slots - lasts + 1].sum()
        bounds.append(min(worth[best_links(tx, rx, worth)].sum() / max(settled, 1), 1))
        earlier = coming[-lasts:]
        ids = np.where(snapshot.fleet["leave_slot"] > radio.slots, snapshot.vehicle_id, -2)
    return float(np.mean(bounds))
