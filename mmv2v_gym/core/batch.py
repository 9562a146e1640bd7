"""The entry points that step and observe a batch of roads. One environment is a batch of one."""

from typing import NamedTuple

from mmv2v_gym.core.actions import decode
from mmv2v_gym.core.atomic import take_ticket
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
    """What one step gives, newly allocated for it."""

    observations: Array  # (B, V, features)
    metrics: Array  # (B,) of METRICS, zeroed
    vehicle_reward: Array  # (B, V)
    slots: Array  # (B, N, V) of SLOT_RECORD, zeroed, with N = 0 when nothing is recorded
    tickets: Array  # (B + 1,), zeroed: a counter for each road, and last the one for the jobs


@kernel
def step_roads(
    radio: Radio,
    packets: Packets,
    frame: Frame,
    world: World,
    fleets: Fleet,
    next_fleets: Fleet,
    actions: Array,
    outcome: Outcome,
) -> None:
    """Run one period on every road, and observe the next. Threads may call this side by side.

    They take jobs from one counter: first each road's period, then each road's observation, whose
    shortness lets them end together. A road is observed by whichever comes second, the end of its
    period or its observation's turn, so no thread ever waits.
    """
    roads = len(fleets)
    for _ in range(2 * roads):
        job = take_ticket(outcome.tickets, roads)
        if job >= 2 * roads:
            break
        b = job % roads
        fleet, clock, width_deg = fleets[b], world.clock[b], world.beamwidth_deg[b]
        queues = Queues(world.queue[b], world.arrival_time[b], world.delay_counts[b])
        if job < roads:
            decode(radio, fleet, actions[b], world.partner[b], width_deg)
            links = form_links(radio, fleet, world.partner[b], width_deg)
            pooled_slots = run_period(radio, packets, clock, fleet, links, queues, outcome.slots[b])
            metrics, shares = outcome.metrics[b], outcome.vehicle_reward[b]
            summarise(radio, packets, fleet, links, width_deg, queues.state, metrics, shares)
            pooled_metrics(radio, links, queues.state, pooled_slots, metrics)
            clock.period += 1
        if take_ticket(outcome.tickets, b) == 1:
            observe(radio, packets, frame, clock, next_fleets[b], queues, outcome.observations[b])


@kernel
def observe_road(
    radio: Radio, packets: Packets, frame: Frame, world: World, fleet: Fleet, b: int, out: Array
) -> None:
    """Fill `out`, of shape (V, features), for road b."""
    queues = Queues(world.queue[b], world.arrival_time[b], world.delay_counts[b])
    observe(radio, packets, frame, world.clock[b], fleet, queues, out)
