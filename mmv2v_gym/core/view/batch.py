"""The entry points that step and observe a batch of roads. One environment is a batch of one."""

from typing import NamedTuple

from mmv2v_gym.core.compiler.atomic import swap, take_ticket
from mmv2v_gym.core.compiler.jit import inline, kernel
from mmv2v_gym.core.physics.fates import Fates
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.links import Links, form_links, shares_of
from mmv2v_gym.core.physics.model import Array, Packets, Radio, Tuning
from mmv2v_gym.core.physics.period import run_period
from mmv2v_gym.core.physics.queues import Queues
from mmv2v_gym.core.view.actions import decode
from mmv2v_gym.core.view.bands import measure_bands
from mmv2v_gym.core.view.metrics import pooled_metrics, summarise
from mmv2v_gym.core.view.observe import Frame, observe

READY = 1  # the ticket of a road that may be observed


class World(NamedTuple):
    """What lasts from one period to the next, beside the traffic, for B roads."""

    clock: Array  # (B,) of CLOCK
    queue: Array  # (B, V) of QUEUE
    arrival_time: Array  # (B, V, buffer_packets)
    delay_counts: Array  # (B, DELAY_BINS)
    partner: Array  # (B, V): the last period's schedule
    beamwidth_deg: Array  # (B, V)
    last_partner: Array  # (B, V): `partner`, but −1 where one of the two has left
    associated: Array  # (B, V): whether a vTx's last link had to associate


class Outcome(NamedTuple):
    """What one step gives, newly allocated for it."""

    observations: Array  # (B, V, features), with B = 0 when nobody will read them
    metrics: Array  # (B,) of METRICS, zeroed
    vehicle_reward: Array  # (B, V)
    slots: Array  # (B, N, V) of SLOT_RECORD, zeroed, with N = 0 when nothing is recorded
    tickets: Array  # (B + 1,), zeroed: one for each road, and last the count of the roads taken


@kernel
def run_roads(
    radio: Radio,
    fading: Array | None,
    tuning: Tuning | None,
    packets: Packets,
    world: World,
    fleets: Fleet,
    reported: Fleet,
    actions: Array,
    outcome: Outcome,
    fates: Fates | None,
) -> None:
    """Run one period on every road. Threads may call this side by side, and share the roads.

    Actions are read by the `reported` fleets. With none, the schedules in `world` are run. Only
    a single road may have `fates`.
    """
    for _ in range(len(fleets)):
        b = take_ticket(outcome.tickets, len(fleets))
        if b >= len(fleets):
            break
        fleet = fleets[b]
        clock = world.clock[b]
        width_deg = world.beamwidth_deg[b]
        partner = world.partner[b]
        kept = world.last_partner[b]
        queues = Queues(world.queue[b], world.arrival_time[b], world.delay_counts[b], fates)
        if len(actions):
            decode(radio, reported[b], actions[b], partner, width_deg)
        links = form_links(radio, fleet, partner, width_deg, kept)
        shares = shares_of(tuning, b, links)
        measure_bands(shares, radio, clock.channel_key, fleet, links)
        record = outcome.slots[b]
        pooled_slots = run_period(
            radio, fading, shares, packets, clock, fleet, links, queues, record
        )
        metrics = outcome.metrics[b]
        rewards = outcome.vehicle_reward[b]
        summarise(radio, packets, fleet, links, width_deg, queues.state, metrics, rewards)
        pooled_metrics(radio, links, queues.state, pooled_slots, metrics)
        _remember_links(radio, fleet, links, kept, world.associated[b])
        clock.period += 1
        swap(outcome.tickets, b, READY)


@inline
def _remember_links(
    radio: Radio, fleet: Fleet, links: Links, last_partner: Array, associated: Array
) -> None:
    for row in range(len(fleet)):
        last_partner[row] = -1
        associated[row] = False
    for link in range(len(links.tx)):
        tx = links.tx[link]
        rx = links.rx[link]
        associated[tx] = links.start_slot[link] > 0
        if min(fleet[tx].leave_slot, fleet[rx].leave_slot) > radio.slots:
            last_partner[tx] = rx
            last_partner[rx] = tx


@kernel
def observe_roads(
    radio: Radio,
    packets: Packets,
    frame: Frame,
    world: World,
    fleets: Fleet,
    reported: Fleet,
    tickets: Array,
    out: Array,
) -> None:
    """Fill `out`, (B, V, features), for each road whose ticket is `READY` and not yet taken.

    Each thread calls this after `run_roads`, so the last to run a road observes it if no other
    has. No thread ever waits, and observations are short enough for them to end together.
    """
    for b in range(len(fleets)):
        if swap(tickets, b, 0) == READY:
            queues = Queues(world.queue[b], world.arrival_time[b], world.delay_counts[b], None)
            clock = world.clock[b]
            kept = world.last_partner[b]
            observe(radio, packets, frame, clock, reported[b], fleets[b], queues, kept, out[b])
