"""An upper bound on a seed's reward that no policy can pass, even one that knows the future.

In each period, a link earns at most what `best_earnings` gives on the packets from the period's
start on, as older ones ahead of them only delay them. Each older one is credited in full with what
its age still allows. The optimal assignment of those bounds the reward's numerator. Its denominator
is at least the packets that both arrive and expire within the period, whatever is done.
"""

import math

import numpy as np

from mmv2v_baselines.kernels.bound import best_earnings
from mmv2v_gym import Scenario, Schedule, Snapshot
from mmv2v_gym.assignment import best_links
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.env import MmV2VEnv
from mmv2v_gym.simulator import Simulator

_BUFFER_MARGIN = 8  # times the packets that arrive in a deadline, so that none overflows
_DEADLINES_PER_PERIOD = 10  # at least


def has_bound(scenario: Scenario) -> bool:
    """Where packets wait over much of a period, this bound says nothing."""
    plain = (scenario.reward_rule, scenario.drop_rule) == ("share", "deadline")
    lifetime_ms = max(scenario.deadline_ms, scenario.slot_ms)
    roomy = scenario.buffer_packets >= _BUFFER_MARGIN * scenario.packets_per_ms * lifetime_ms
    brief = scenario.deadline_ms <= scenario.period_ms / _DEADLINES_PER_PERIOD
    return plain and roomy and brief and _follows_arrivals(scenario)


def _follows_arrivals(scenario: Scenario) -> bool:
    """It takes all packets to be alike, and no burst of them to fill a buffer."""
    if scenario.arrivals is None:
        return True
    held_ms = scenario.deadline_ms + scenario.slot_ms
    never_full = scenario.arrivals.gaps_ms[0] * scenario.buffer_packets > held_ms
    return bool(never_full and np.ptp(scenario.sizes_bits) == 0)


def mean_reward_bound(env: MmV2VEnv, seed: int) -> float:
    """The bound's mean over the periods of one episode."""
    if not _follows_arrivals(env.scenario):
        raise ValueError(
            f"there is no bound under arrivals={env.scenario.arrivals}: its packets differ in size,"
            " or may come quickly enough to fill a buffer"
        )
    road = MmV2VEnv(record_slots=True, **env.scenario.settings())
    road.reset(seed=seed)
    idle = Schedule.from_links(road.vehicles, [], [], road.scenario.sector_deg)
    lifetime_slots = math.ceil(road.simulator.packets.deadline_slots)

    earlier = np.zeros((lifetime_slots, road.vehicles), np.int64)  # the last slots' arrivals
    bounds = []
    for _ in range(road.episode_periods):
        snapshot = road.snapshot()
        true_fleet = road.true_snapshot().fleet
        *_, info = road.run(idle, observe=False)
        coming = info["slots"]["arrivals"]
        bounds.append(_period_bound(road.simulator, snapshot, true_fleet, earlier, coming))
        stays = snapshot.fleet["leave_slot"] > road.scenario.slots_per_period
        is_same = road.snapshot().vehicle_id == snapshot.vehicle_id
        earlier = coming[-lifetime_slots:] * (stays & is_same)
    return float(np.mean(bounds))


def _period_bound(
    simulator: Simulator, snapshot: Snapshot, true_fleet: Fleet, earlier: Array, coming: Array
) -> float:
    """`earlier` and `coming` are (slots, V): the packets that arrive at each slot's end."""
    radio = simulator.radio
    packets = simulator.packets
    lifetime_slots = len(earlier)
    arrivals = np.vstack([earlier[-1:], coming[:-1]])  # by the first slot that could serve them

    tx, rx, _ = snapshot.feasible_links()  # legal by the reports, and run on the true road
    clock = simulator.world.clock.copy()[0]
    clock["period"] = snapshot.period
    worth = best_earnings(radio, simulator.fading, packets, clock, true_fleet, tx, rx, arrivals)
    age_slots = np.arange(lifetime_slots - 1, 0, -1)
    older_worth = (1 - age_slots / packets.deadline_slots) @ earlier[:-1]
    worth += older_worth[tx]

    most_earned = worth[best_links(tx, rx, worth)].sum()
    least_settled = arrivals[: radio.slots - lifetime_slots + 1].sum()
    return min(most_earned / max(least_settled, 1), 1)
