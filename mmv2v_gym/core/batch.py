"""The entry points that step and observe a batch of roads. One environment is a batch of one."""

from typing import NamedTuple

from mmv2v_gym.core.actions import decode
from mmv2v_gym.core.fleet import Fleet
from mmv2v_gym.core.jit import kernel
from mmv2v_gym.core.links import form_links
from mmv2v_gym.core.metrics import pooled_metrics, summarise
from mmv2v_gym.core.model import Array, Packets, Radio
from mmv2v_gym.core.observe import Frame, observe
from mmv2v_gym.core.period import run_period
from mmv2v_gym.core.queues import Queues


class World(NamedTuple):
    """What lasts from one period to the next, beside the traffic, for B roads."""

    clock: Array  # (B,) of CLOCK
    queue: Array  # (B, V) of QUEUE
    arrival_time: Array  # (B, V, buffer_packets)
    delay_counts: Array  # (B, DELAY_BINS)
    partner: Array  # (B, V): the last period's schedule
    beamwidth_deg: Array  # (B, V)


class Outcome(NamedTuple):
    """What one step gives, newly allocated and zeroed for it."""

    metrics: Array  # (B,) of METRICS
    vehicle_reward: Array  # (B, V)
    slots: Array  # (B, N, V) of SLOT_RECORD, with N = 0 when nothing is recorded


@kernel
def step_roads(
    radio: Radio,
    packets: Packets,
    world: World,
    fleets: Fleet,
    actions: Array,
    outcome: Outcome,
    start: int,
    stop: int,
) -> None:
    """Run one period on each of the roads from `start` to `stop`."""
    for b in range(start, stop):
        fleet, clock, width_deg = fleets[b], world.clock[b], world.beamwidth_deg[b]
        queues = Queues(world.queue[b], world.arrival_time[b], world.delay_counts[b])
        decode(radio, fleet, actions[b], world.partner[b], width_deg)
        links = form_links(radio, fleet, world.partner[b], width_deg)
        pooled_slots = run_period(radio, packets, clock, fleet, links, queues, outcome.slots[b])
        metrics, shares = outcome.metrics[b], outcome.vehicle_reward[b]
        summarise(radio, packets, fleet, links, width_deg, queues.state, metrics, shares)
        pooled_metrics(radio, links, queues.state, pooled_slots, metrics)
        clock.period += 1


@kernel
def observe_roads(
    radio: Radio,
    packets: Packets,
    frame: Frame,
    world: World,
    fleets: Fleet,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """Fill `out[start:stop]`, of shape (B, V, features)."""
    for b in range(start, stop):
        queues = Queues(world.queue[b], world.arrival_time[b], world.delay_counts[b])
        observe(radio, packets, frame, world.clock[b], fleets[b], queues, out[b])
