"""What a recorded road keeps of the period that it has just run."""

from typing import NamedTuple

import numpy as np

from mmv2v_gym.core.physics.fates import FATE, Fates
from mmv2v_gym.core.physics.fleet import Fleet, copy_records
from mmv2v_gym.core.physics.model import Array, Packets, Tuning
from mmv2v_gym.core.view.batch import World

_ROOM = 4  # times the packets that a period is expected to bring
_SPARE_PACKETS = 1000


class PeriodRecord(NamedTuple):
    """Copies. All but `fates` are by row."""

    fleet: Fleet  # the true one, at the period's start
    partner: Array
    width_deg: Array
    power_db: Array  # over the full power
    band: Array
    tallies: Array  # of QUEUE
    dropped_while_linked: Array
    sinr_db: Array  # the mean in dB over the slots in which it sent, or NaN
    fates: Array  # of FATE


def new_fates(packets: Packets, vehicles: int) -> Fates:
    """With room for full buffers and far more than a period's arrivals, bursts included."""
    gaps = np.ones(1) if packets.renewal is None else packets.renewal.gaps
    burst = np.mean(gaps**2) / np.mean(gaps) ** 2
    each = packets.buffer_packets + _ROOM * (packets.per_period + burst)
    room = int(vehicles * each + _SPARE_PACKETS * burst)
    return Fates(np.empty(room, FATE), np.zeros(1, np.int64), *np.zeros((2, vehicles)))


def take_record(fates: Fates, fleet: Fleet, world: World, tuning: Tuning | None) -> PeriodRecord:
    """Of a single road. It leaves `fates` empty for the next period."""
    if fates.settled[0] > len(fates.packets):
        raise OverflowError(f"one period settled {fates.settled[0]:,} packets, too many to record")
    settled = copy_records(fates.packets[: fates.settled[0]])
    lost_on_link = settled["row"][settled["linked"] > settled["delivered"]]
    with np.errstate(invalid="ignore"):
        sinr_db = 10 * np.log10(2) * fates.octaves / fates.sent_slots
    for sums in (fates.settled, fates.octaves, fates.sent_slots):
        sums.fill(0)
    return PeriodRecord(
        fleet=copy_records(fleet),
        partner=world.partner[0].copy(),
        width_deg=world.beamwidth_deg[0].copy(),
        power_db=np.zeros(len(fleet)) if tuning is None else tuning.power_db[0].copy(),
        band=np.zeros(len(fleet), np.int64) if tuning is None else tuning.band[0].copy(),
        tallies=copy_records(world.queue[0]),
        dropped_while_linked=np.bincount(lost_on_link, minlength=len(fleet)),
        sinr_db=sinr_db,
        fates=settled,
    )
