"""The model in plain float64 NumPy, from the paper's equations. It imports nothing of the core.

It takes the obvious route everywhere: real angles, every interferer, every blocker in every slot,
and a list of packets per vehicle. It calls a user's own functions, and never reads their tables.
"""

import functools
import gzip
import itertools
from dataclasses import dataclass, field
from xml.etree import ElementTree

import numpy as np

MODES = {
    27.5: -11.2, 385: -2.0, 770: 0.4, 962.5: 1.8, 1155: 3.2, 1251.25: 4.0, 1540: 3.4,
    1925: 4.8, 2310: 6.0, 2502.5: 7.2, 3080: 9.2, 3850: 10.8, 4620: 12.6,
}  # fmt: skip


def blocks(place, heading, length, width, a, b):
    """(len(a), len(b), V): whether each body cuts each segment, by clipping it to the body."""
    start = ((place[a, None] - place) / heading)[:, None]
    end = ((place[b, None] - place) / heading)[None]
    enter, leave = 0.0, 1.0
    for p, q, half in ((start.real, end.real, length / 2), (start.imag, end.imag, width / 2)):
        step = np.where(q == p, 1e-300, q - p)
        with np.errstate(over="ignore"):
            t0, t1 = (-half - p) / step, (half - p) / step
        enter, leave = np.maximum(enter, np.minimum(t0, t1)), np.minimum(leave, np.maximum(t0, t1))
    rows = np.arange(len(place))
    return (enter <= leave) & (rows != a[:, None, None]) & (rows != b[None, :, None])


def loss_db(scenario, fleet, slot, a, b, normals=None):
    """(len(a), len(b)) path losses in one slot. `normals(slot, a, b)` gives 3GPP's random terms."""
    place = places(scenario, fleet, slot)
    heading = fleet["heading_x"] + 1j * fleet["heading_y"]
    there = fleet["leave_slot"] > slot
    heading = np.where(there, heading, 1)
    blocked = blocks(place, heading, fleet["length_m"], fleet["width_m"], a, b) & there
    ground = abs(place[b] - place[a, None])
    if scenario.channel == "paper":
        table = np.array(scenario.path_loss_table)
        row = table[np.minimum(blocked.sum(-1), len(table) - 1)]
        s = np.maximum(ground, 1)
        return 10 * row[..., 0] * np.log10(s) + row[..., 1] + scenario.oxygen_db_per_km * s / 1000

    shadow, extra = normals(slot, a, b) if scenario.shadowing else (0.0, 0.0)
    is_hidden = scenario.buildings is not None and touches(
        polygons_of(scenario), place[a], place[b]
    )
    if not isinstance(scenario.channel, str):
        own, s = scenario.channel, np.maximum(ground, 1)
        loss = own.loss_db(s, np.minimum(blocked.sum(-1), 3))
        if scenario.buildings is not None:
            loss = np.where(is_hidden, own.behind_building_db(s), loss)
        return loss + own.shadowing_db * shadow

    carrier = np.log10(scenario.carrier_ghz)
    ha, hb = fleet["height_m"][a, None], fleet["height_m"][None, b]
    d = np.maximum(np.hypot(ground, ha - hb), 1)
    tallest = (blocked * fleet["height_m"]).max(-1)
    m = np.maximum(0, 15 * np.log10(d) - 41)
    blockage = np.select(
        [(ha > tallest) & (hb > tallest), (ha < tallest) & (hb < tallest)],
        [0, 9 + m + 4.5 * extra],
        5 + m + 4 * extra,
    )
    extra_db, oxygen_db = np.maximum(blockage, 0) + 3 * shadow, scenario.oxygen_db_per_km * d / 1000
    if scenario.channel == "3gpp-highway":
        return 32.4 + 20 * np.log10(d) + 20 * carrier + extra_db + oxygen_db
    seen = 38.77 + 16.7 * np.log10(d) + 18.2 * carrier + extra_db
    hidden = 36.85 + 30 * np.log10(d) + 18.9 * carrier + 4 * shadow
    return np.where(is_hidden, hidden, seen) + oxygen_db


def places(scenario, fleet, slot):
    time_s = slot * scenario.slot_ms / 1000
    return fleet["x_m"] + fleet["vx_mps"] * time_s + 1j * (fleet["y_m"] + fleet["vy_mps"] * time_s)


def array_gain(width_deg, aim, towards, heading):
    """A row of elements half a wavelength apart, as a sum of phasors. Directions are complex."""
    normals = np.asarray(heading)[..., None] * np.array([1, -1, 1j, -1j])
    scans = np.angle(np.asarray(aim)[..., None] / normals)
    panel = abs(scans).argmin(-1)[..., None]
    scan = np.take_along_axis(scans, panel, -1)[..., 0]
    normal = np.take_along_axis(np.broadcast_to(normals, scans.shape), panel, -1)[..., 0]
    angle = np.where(towards == 0, scan, np.angle(towards / normal))

    elements = np.maximum(1, np.round(101.5 / (width_deg * np.cos(scan))))
    step = np.pi * (np.sin(angle) - np.sin(scan))
    field = sum(np.exp(1j * k * step) * (k < elements) for k in range(int(np.max(elements))))
    element_db = 5 - np.minimum(12 * (np.degrees(angle) / 90) ** 2, 25)
    return 10 ** (element_db / 10) * abs(field) ** 2 / elements


def gain(scenario, width_deg, aim, towards, heading=1):
    if scenario.antenna == "array":
        return array_gain(width_deg, aim, towards, heading)
    if scenario.antenna != "sector":
        off_deg = np.degrees(np.angle(towards * np.conj(aim)))
        return 10 ** (scenario.antenna.gain_dbi(*np.broadcast_arrays(off_deg, width_deg)) / 10)
    width, g = np.radians(width_deg), scenario.sidelobe_gain
    inside = abs(np.angle(towards * np.conj(aim))) <= width / 2
    return np.where(inside, (2 * np.pi - (2 * np.pi - width) * g) / width, g)


def value_at(distribution, share):
    """What a uniform draw picks. A SciPy distribution has 4,096 values, each amid its share."""
    if hasattr(distribution, "ppf"):
        return distribution.ppf((np.floor(share * 4096) + 0.5) / 4096)
    values = np.sort(np.ravel(distribution))
    return values[np.int64(share * len(values))]


def arrival_times_ms(gaps_ms, first_share, shares):
    """A renewal process, met at a random instant: a long gap is the likelier to hold that one."""
    ends_ms = np.cumsum(np.sort(gaps_ms))
    now_ms = first_share * ends_ms[-1]
    first_ms = ends_ms[ends_ms > now_ms][0] - now_ms
    return first_ms + np.cumsum([0, *value_at(gaps_ms, shares)])


def received(scenario, fleet, schedule, slot, tx, normals=None, aimed_in_slot=0):
    """(senders, links): the power over the noise at each link's vRx, were all in one band."""
    rx, width = schedule.partner[tx], schedule.beamwidth_deg
    start, now = places(scenario, fleet, aimed_in_slot), places(scenario, fleet, slot)
    aim, towards = start[rx] - start[tx], now[rx] - now[tx, None]
    is_full = schedule.power_dbm is None
    power_dbm = scenario.tx_power_dbm if is_full else schedule.power_dbm[tx, None]
    power_mw = 10 ** ((power_dbm - loss_db(scenario, fleet, slot, tx, rx, normals)) / 10)
    heading = fleet["heading_x"] + 1j * fleet["heading_y"]
    power_mw *= gain(scenario, width[tx, None], aim[:, None], towards, heading[tx, None])
    power_mw *= gain(scenario, width[None, rx], -aim[None], -towards, heading[None, rx])
    noise_dbm_per_hz = scenario.noise_dbm_per_hz + scenario.noise_figure_db
    return power_mw / (10 ** (noise_dbm_per_hz / 10) * scenario.bandwidth_hz)


def bands_of(scenario, fleet, schedule):
    return fleet["vehicle_id"] % scenario.bands if schedule.band is None else schedule.band


def leaked(scenario, sent_in, heard_in):
    """(len(sent_in), len(heard_in)): the share of a sender's power that is heard in a band."""
    apart = abs(sent_in[:, None] - heard_in)
    next_door = 0 if scenario.band_leak_db is None else 10 ** (-scenario.band_leak_db / 10)
    return np.select([apart == 0, apart == 1], [1, next_door], 0)


def sinr(scenario, fleet, schedule, slot, tx, normals=None, aimed_in_slot=0, fades=None):
    """Eq. 6 for the transmitting rows `tx`. `fades(slot, a, b)` gives fading's uniform draws."""
    power = received(scenario, fleet, schedule, slot, tx, normals, aimed_in_slot)
    band = bands_of(scenario, fleet, schedule)[tx]
    power *= leaked(scenario, band, band)
    if fades is not None:
        power *= value_at(scenario.fading.power_gain, fades(slot, tx, schedule.partner[tx]))
    own = np.eye(len(tx), dtype=bool)
    return power[own] / (np.where(own, 0, power).sum(0) + 1)


def band_interference_db(scenario, fleet, schedule, normals=None):
    """(V, bands): what each link's vRx hears at the start, for those of its ends that stay."""
    tx = np.flatnonzero(fleet["is_tx"] & (schedule.partner >= 0))
    others = received(scenario, fleet, schedule, 0, tx, normals) * (1 - np.eye(len(tx)))
    shares = leaked(scenario, bands_of(scenario, fleet, schedule)[tx], np.arange(scenario.bands))
    levels_db = np.zeros((len(fleet), scenario.bands))
    levels_db[tx] = levels_db[schedule.partner[tx]] = 10 * np.log10(1 + others.T @ shares)
    return levels_db * (fleet["leave_slot"] > scenario.slots_per_period)[:, None]


def rate_bps(scenario, schedule, slot, tx, ratio, first_slot=0):
    """Eq. 5, with eq. 3 in each link's first usable slot."""
    if scenario.rate_model == "shannon":
        rate = scenario.bandwidth_hz * np.log2(1 + ratio)
    else:
        own = scenario.rate_model
        mbps, need_db = zip(*MODES.items()) if own == "80211ad" else (own.mbps, own.sinr_db)
        allowed = 10 * np.log10(ratio)[:, None] >= np.array(need_db)
        rate = 1e6 * (allowed * np.array(mbps)).max(-1)
    widths = schedule.beamwidth_deg[tx] * schedule.beamwidth_deg[schedule.partner[tx]]
    return rate * (
        1 - scenario.pilot_share * scenario.sector_deg**2 / widths * (slot == first_slot)
    )


@dataclass
class Queue:
    packets: list = field(default_factory=list)  # [arrival in ms, bits left], oldest first
    delays_ms: list = field(default_factory=list)  # this period's, by slot
    dropped: int = 0
    dropped_on_link: int = 0
    flushed: int = 0

    def drop(self, count, linked):
        del self.packets[:count]
        self.dropped += count
        self.dropped_on_link += count * linked

    def serve(self, scenario, start_ms, rate, linked):
        now_ms, end_ms, delays_ms = start_ms, start_ms + scenario.slot_ms, []
        while self.packets:
            arrival_ms, bits = self.packets[0]
            expiry_ms = arrival_ms + scenario.deadline_ms
            done_ms = now_ms + 1000 * bits / rate if rate > 0 else np.inf
            if done_ms <= min(expiry_ms, end_ms):
                delays_ms.append(done_ms - arrival_ms)
                now_ms = done_ms
                del self.packets[0]
            elif expiry_ms <= end_ms + 1e-9:
                now_ms = max(now_ms, expiry_ms)
                self.drop(1, linked)
            else:
                self.packets[0][1] -= rate * (end_ms - now_ms) / 1000
                break
        self.delays_ms.append(delays_ms)

    def admit(self, scenario, time_ms, sizes, linked):
        if sizes and scenario.drop_rule == "preempt":
            self.drop(len(self.packets), linked)
        self.packets += [[time_ms, bits] for bits in sizes]
        self.drop(max(len(self.packets) - scenario.buffer_packets, 0), linked)


class Model:
    """The queues of one episode. Traffic, schedules and arrivals are handed in.

    So is `size_share(vehicle_id)`, the uniform draw for the size of a vehicle's next packet.
    """

    def __init__(self, scenario, vehicles, size_share=None):
        self.size_share = size_share
        self.scenario, self.period, self.last_pairs = scenario, 0, set()
        self.queues = [Queue() for _ in range(vehicles)]

    def step(self, fleet, schedule, arrivals, normals=None, forced_rates_bps=None, fades=None):
        """One period. With `forced_rates_bps`, (N, V), the queues are served at those rates."""
        scenario, slots = self.scenario, len(arrivals)
        self.queues = queues = [Queue(queue.packets) for queue in self.queues]
        senders = np.flatnonzero(fleet["is_tx"] & (fleet["leave_slot"] > 0))
        leave, partner = fleet["leave_slot"], schedule.partner
        link_end = np.where(partner >= 0, np.minimum(leave, leave[partner]), 0)
        pairs = list(zip(fleet["vehicle_id"].tolist(), fleet["vehicle_id"][partner].tolist()))
        is_new = np.array([pair not in self.last_pairs for pair in pairs])
        link_start = is_new * round(scenario.association_ms / scenario.slot_ms)
        self.last_pairs = {pairs[row] for row in senders if partner[row] >= 0}
        out = {name: np.zeros(arrivals.shape) for name in ("transmitting", "sinr", "rate_bps")}
        for slot in range(slots):
            start_ms = (self.period * slots + slot) * scenario.slot_ms
            if slot == 0 and scenario.drop_rule == "preempt":
                for row in senders:
                    stale = sum(arrival < start_ms - 1e-9 for arrival, _ in queues[row].packets)
                    queues[row].drop(stale, link_end[row] > 0)
            usable = (link_start <= slot) & (slot < link_end)
            tx = np.array([row for row in senders if usable[row] and queues[row].packets], int)
            if len(tx):
                out["transmitting"][slot, tx] = 1
                ratio = sinr(scenario, fleet, schedule, slot, tx, normals, fades=fades)
                out["sinr"][slot, tx] = ratio
                out["rate_bps"][slot, tx] = rate_bps(
                    scenario, schedule, slot, tx, ratio, link_start[tx]
                )
            rates = out["rate_bps"] if forced_rates_bps is None else forced_rates_bps
            for row in senders[leave[senders] > slot]:
                linked = slot < link_end[row]
                queues[row].serve(scenario, start_ms, rates[slot, row], linked)
                if scenario.drop_rule == "flush" and slot == slots - 1:
                    queues[row].flushed = len(queues[row].packets)
                    queues[row].drop(queues[row].flushed, False)
                sizes = [self._bits(fleet["vehicle_id"][row]) for _ in range(arrivals[slot, row])]
                queues[row].admit(scenario, start_ms + scenario.slot_ms, sizes, linked)
        for row in senders[leave[senders] <= slots]:
            queues[row].drop(len(queues[row].packets), False)
        self.period += 1
        return out | self._metrics(senders, senders[partner[senders] >= 0], slots)

    def _bits(self, vehicle_id):
        own = self.scenario.arrivals
        if own is None or own.bits is None:
            return self.scenario.packet_bits
        return float(value_at(own.bits, self.size_share(vehicle_id)))

    def _metrics(self, senders, linked, slots):
        delays = [np.array([d for slot in q.delays_ms for d in slot]) for q in self.queues]
        delivered = np.array([len(own) for own in delays])
        dropped = np.array([queue.dropped for queue in self.queues])
        worth = np.array([np.sum(1 - own / self.scenario.deadline_ms) for own in delays])
        eq10 = [sum(np.mean(s) for s in self.queues[r].delays_ms if s) / slots for r in linked]
        lost = sum(queue.dropped_on_link for queue in self.queues)
        by_slot = itertools.zip_longest(*(q.delays_ms for q in self.queues), fillvalue=[])
        pooled = [[delay for own in slot for delay in own] for slot in by_slot]
        flushed = np.array([queue.flushed for queue in self.queues])
        all_lost = (dropped - flushed)[linked].sum()
        out_of = max(delivered.sum() + dropped.sum(), 1)
        if self.scenario.reward_rule == "additive":
            out_of = self.scenario.packets_per_ms * self.scenario.period_ms * max(len(senders), 1)
        return {
            "pooled_delay_ms": sum(np.mean(slot) for slot in pooled if slot) / slots,
            "pooled_drop_ratio": all_lost / max(all_lost + delivered.sum(), 1),
            "vehicle_delivered": delivered,
            "vehicle_dropped": dropped,
            "vehicle_reward": worth / out_of,
            "flushed": flushed.sum(),
            "queued": sum(len(queue.packets) for queue in self.queues),
            "delay_ms": np.concatenate(delays).sum() / max(delivered.sum(), 1),
            "paper_delay_ms": np.mean(eq10) if eq10 else 0.0,
            "paper_drop_ratio": lost / max(lost + delivered.sum(), 1),
            "delays_ms": np.concatenate(delays),
        }


def position_errors(scenario, ids, normals):
    """(periods, V, 2) from each period's ids and standard normal draws: a Gauss-Markov process
    that starts at its full size with each new vehicle."""
    keep = np.exp(-scenario.period_ms / scenario.position_error_ms)
    errors = scenario.position_error_m * np.array(normals)
    for k in range(1, len(errors)):
        same = ids[k] == ids[k - 1]
        errors[k, same] = keep * errors[k - 1, same] + np.sqrt(1 - keep**2) * errors[k, same]
    return errors


def measured_loss_db(scenario, true_fleet, rows, pair_normals, normals=None):
    """The true loss, behind its true blockers, and one draw for each unordered pair."""
    return (
        loss_db(scenario, true_fleet, 0, rows, rows, normals)
        + scenario.path_loss_error_db * pair_normals
    )


def touches(polygons, start, end):
    """(len(start), len(end)): whether each segment meets any solid Shapely polygon."""
    import shapely

    ends = np.stack(np.broadcast_arrays(start[:, None], end[None]), -1)
    paths = shapely.linestrings(np.stack([ends.real, ends.imag], -1))
    met = np.zeros(paths.size, bool)
    met[shapely.STRtree(polygons).query(paths.ravel(), "intersects")[0]] = True
    return met.reshape(paths.shape)


@functools.lru_cache(maxsize=1)
def polygons_of(scenario):
    """The plain reading of a polygon file in which every shape is a building."""
    import shapely

    with (gzip.open if scenario.buildings.endswith(".gz") else open)(scenario.buildings) as file:
        shapes = [one.get("shape").split() for one in ElementTree.parse(file).iter("poly")]
    return [shapely.Polygon([np.array(p.split(","), float) for p in one]) for one in shapes]
