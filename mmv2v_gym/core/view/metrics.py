"""A period's reward and figures, from the tallies that its queues kept."""

import numpy as np

from mmv2v_gym.core.compiler.jit import inline
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.links import Links
from mmv2v_gym.core.physics.model import Array, Packets, Radio, Record
from mmv2v_gym.core.physics.queues import earned

METRICS = np.dtype(
    [
        ("reward", "f8"),
        ("arrived", "i8"),
        ("delivered", "i8"),
        ("dropped", "i8"),
        ("queued", "i8"),
        ("transmitters", "i8"),
        ("links", "i8"),
        ("delay_ms", "f8"),
        ("paired_share", "f8"),
        ("beamwidth_deg", "f8"),
        ("paper_delay_ms", "f8"),
        ("paper_drop_ratio", "f8"),
        ("pooled_delay_ms", "f8"),
        ("pooled_drop_ratio", "f8"),
        ("flushed", "i8"),
    ]
)


@inline
def score(packets: Packets, fleet: Fleet, tallies: Array, out: Record, shares: Array) -> float:
    """The reward, its `shares` by row, and the counts over every vTx. Returns the summed delay."""
    delay_slots = 0.0
    for row in range(len(fleet)):
        tally = tallies[row]
        out.arrived += tally.arrived
        out.delivered += tally.delivered
        out.dropped += tally.dropped
        out.flushed += tally.flushed
        out.queued += tally.size
        out.transmitters += fleet[row].is_tx and fleet[row].leave_slot > 0
        delay_slots += tally.delay_slots
    out_of = float(max(out.delivered + out.dropped, 1))
    if packets.additive:
        out_of = packets.per_period * max(out.transmitters, 1)
    for row in range(len(fleet)):
        shares[row] = earned(packets, tallies[row]) / out_of
        out.reward += shares[row]
    return delay_slots


@inline
def paper_metrics(radio: Radio, links: Links, tallies: Array, out: Record) -> None:
    """Eq. 10 averaged over the period's links, and eq. 11 over the packets that they settled."""
    slot_means = 0.0
    dropped = 0
    for row in links.tx:
        slot_means += tallies[row].slot_means
        dropped += tallies[row].dropped_on_link
    out.paper_delay_ms = slot_means / radio.slots / max(len(links.tx), 1) * radio.slot_s * 1000
    out.paper_drop_ratio = dropped / max(dropped + out.delivered, 1)


@inline
def pooled_metrics(
    radio: Radio, links: Links, tallies: Array, delay_slots: float, out: Record
) -> None:
    """Another reading of eqs. 9 to 11, which `docs/paper.md` compares with the first.

    All links share one eq. 9, and a paired vTx's drops still count once its link has ended.
    """
    dropped = 0
    for row in links.tx:
        dropped += tallies[row].dropped - tallies[row].flushed
    out.pooled_delay_ms = delay_slots * radio.slot_s * 1000
    out.pooled_drop_ratio = dropped / max(dropped + out.delivered, 1)


@inline
def summarise(
    radio: Radio,
    packets: Packets,
    fleet: Fleet,
    links: Links,
    beamwidth_deg: Array,
    tallies: Array,
    out: Record,
    shares: Array,
) -> None:
    """Fill a zeroed METRICS record. A mean over nothing is 0."""
    delay_slots = score(packets, fleet, tallies, out, shares)
    out.delay_ms = delay_slots / max(out.delivered, 1) * radio.slot_s * 1000
    out.links = len(links.tx)
    out.paired_share = out.links / max(out.transmitters, 1)
    for link in range(out.links):
        out.beamwidth_deg += beamwidth_deg[links.tx[link]] + beamwidth_deg[links.rx[link]]
    out.beamwidth_deg /= max(2 * out.links, 1)
    paper_metrics(radio, links, tallies, out)
