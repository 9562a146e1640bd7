"""What the policies that weigh interference share, and `local-search`, the classical one."""

import functools
from typing import Any, NamedTuple

import numpy as np

from mmv2v_baselines.kernels.air import LINES, Air, powers_at
from mmv2v_baselines.kernels.annealing import anneal
from mmv2v_baselines.kernels.earshot import RX, TX, Earshot, Sides, entries_of
from mmv2v_baselines.kernels.forecast import rates_mbps, reward_at_rate
from mmv2v_baselines.policies.alignment import DriftRule
from mmv2v_baselines.policies.margins import (
    link_covering_deg,
    planned_loss_db,
    planned_road,
    surplus_db,
)
from mmv2v_baselines.policies.max_weight import MaxWeight, first_slots
from mmv2v_gym import Scenario, Schedule, Snapshot
from mmv2v_gym.core.compiler.packmath import padded
from mmv2v_gym.core.physics.fleet import copy_records
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.plumbing import checks
from mmv2v_gym.radio import radio_for
from mmv2v_gym.schedule import with_link_widths

_SPARE_DEG = 0.01  # on the width that covers a drift, for rounding
_NEAREST_TICKETS = 24  # the search tries a vTx's nth nearest vRx with a weight of this / n
_SINR_GRID_DB = np.linspace(-40, 70, 448)
_KNOTS = 14  # of the broken line that stands in for the reward's curve


class Scene(NamedTuple):
    """Who hears whom midway through the period, and the feasible links.

    The links go by sender, and then nearest first.
    """

    earshot: Earshot
    power: Array  # for each of its pairs
    place_m: Array  # (V,), complex
    headings: tuple[Array, Array]  # as an `Air` has them
    t: Array  # (links,): senders and listeners, as the earshot numbers them
    r: Array
    rank: Array
    distance_m: Array
    needed_deg: Array  # twice the turn of the bearing in one period
    stay: Array  # the share of the period in which the link could send

    @classmethod
    def of(cls, snapshot: Snapshot) -> "Scene":
        """Survey the road as it will be in the middle of the coming period."""
        earshot = Earshot.of(snapshot)
        tx, rx, distance_m = snapshot.feasible_links()
        order = np.argsort(earshot.number[tx] * (2 * snapshot.scenario.coverage_m) + distance_m)
        tx = tx[order]
        rx = rx[order]
        t = earshot.number[tx]
        first, last = _first_and_last_places(snapshot)
        midway_m = (first + last) / 2
        return cls(
            earshot=earshot,
            power=_powers_at(snapshot, midway_m, *earshot.rows),
            place_m=midway_m,
            headings=headings_of(snapshot, earshot),
            t=t,
            r=earshot.number[rx],
            rank=np.arange(len(t)) - t.searchsorted(t),
            distance_m=distance_m[order],
            needed_deg=_needed_deg(snapshot, tx, rx),
            stay=usable_share(snapshot, tx, rx),
        )

    @property
    def rows(self) -> tuple[Array, Array]:
        """Those of each link's vTx, and of its vRx."""
        return self.earshot.senders[self.t], self.earshot.listeners[self.r]

    def nearest(self, count: int) -> "Scene":
        """With only each sender's `count` nearest links."""
        near = self.rank < count
        return self._replace(
            t=self.t[near],
            r=self.r[near],
            rank=self.rank[near],
            distance_m=self.distance_m[near],
            needed_deg=self.needed_deg[near],
            stay=self.stay[near],
        )

    def air(self) -> Air:
        """With no link made yet."""
        counts = len(self.earshot.senders), len(self.earshot.listeners)
        sides = Sides.of(self.earshot, self.power, np.arange(counts[TX]), np.arange(counts[RX]))
        state = np.zeros((2, LINES, padded(max(counts))), np.float32)
        return Air(sides.at(self.place_m), state, self.headings)


def headings_of(snapshot: Snapshot, earshot: Earshot) -> tuple[Array, Array]:
    """The senders' and the listeners', as complex unit vectors."""
    heading = snapshot.fleet["heading_x"] + 1j * snapshot.fleet["heading_y"]
    return heading[earshot.senders], heading[earshot.listeners]


def _first_and_last_places(snapshot: Snapshot) -> tuple[Array, Array]:
    """Each row's, in the coming period, as complex numbers."""
    first = snapshot.x_m + 1j * snapshot.y_m
    velocity = snapshot.vx_mps + 1j * snapshot.vy_mps
    return first, first + velocity * snapshot.scenario.period_ms / 1000


def _powers_at(snapshot: Snapshot, place_m: Array, tx: Array, rx: Array) -> Array:
    radio, fleet = planned_road(snapshot)
    moved = copy_records(fleet)
    moved["x_m"] = place_m.real
    moved["y_m"] = place_m.imag
    loss_db = np.zeros(padded(len(tx)), np.float32)
    loss_db[: len(tx)] = planned_loss_db(snapshot, radio, moved, tx, rx)
    power = powers_at(radio.budget_db, loss_db)[: len(tx)]
    if snapshot.scenario.has_errors:  # each path starts from its measured loss
        power *= 10 ** (surplus_db(snapshot, radio, fleet, tx, rx) / -10)
    return power


def drift_width_deg(first_m: Array, last_m: Array) -> Array:
    """The width that covers a partner from its first offset to its last. Both are complex."""
    return 2 * abs(np.angle(last_m * first_m.conj(), deg=True)) + _SPARE_DEG


def _needed_deg(snapshot: Snapshot, tx: Array, rx: Array) -> Array:
    first, last = _first_and_last_places(snapshot)
    needed_deg = drift_width_deg(first[rx] - first[tx], last[rx] - last[tx])
    if snapshot.scenario.has_errors:
        return np.maximum(needed_deg, link_covering_deg(snapshot, tx, rx))
    return needed_deg


def usable_share(snapshot: Snapshot, tx: Array, rx: Array) -> Array:
    """The share of the period in which each link could send."""
    slots = snapshot.scenario.slots_per_period
    leave_slot = np.minimum(snapshot.fleet["leave_slot"], slots)
    end_slot = np.minimum(leave_slot[tx], leave_slot[rx])
    return np.maximum(end_slot - first_slots(snapshot, tx, rx), 0) / slots


class LocalSearch(DriftRule):
    """From `max-weight`'s pairs, it anneals swaps, widths and switching links off.

    It makes `trials` moves for each vTx. Each is judged on every link's SINR in the middle of the
    period, through the reward of the real queue, blurred by `blur_db` for all that varies.
    """

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        *,
        trials: int = 1000,
        blur_db: float = 2.0,
        weigh_alignment: bool = False,
    ) -> None:
        super().__init__(env, seed, weigh_alignment=weigh_alignment)
        self.trials = checks.whole("trials", trials, 0, 1e9)
        self.blur_db = checks.number("blur_db", blur_db, 0.1, 10)
        self._start = MaxWeight(None, weigh_alignment=weigh_alignment)

    def schedule(self, snapshot: Snapshot) -> Schedule:
        scenario = snapshot.scenario
        start = self._start.schedule(snapshot)
        scene = Scene.of(snapshot)
        if not len(scene.t):
            return start
        tx, rx = scene.rows
        least_deg = self.least_link_width_deg(snapshot, tx, rx)
        links = np.stack([scene.t, scene.r])
        tickets = np.maximum(_NEAREST_TICKETS // (scene.rank + 1), 1)
        is_made = start.partner[tx] == rx
        air = scene.air()
        entries = entries_of(air.reach[TX], scene.t, scene.r)
        mates, width_deg = anneal(
            radio_for(scenario),
            air,
            links.repeat(tickets, axis=1),
            _laid_out(air, entries, np.maximum(scene.needed_deg, least_deg)),
            _laid_out(air, entries, scene.stay),
            np.ascontiguousarray(links[:, is_made]),
            reward_by_sinr(scenario, self.blur_db),
            self.trials * len(scene.earshot.senders),
            not scene.earshot.is_whole,
            self.draw_key(),
        )
        linked = mates >= 0
        tx = scene.earshot.senders[linked]
        rx = scene.earshot.listeners[mates[linked]]
        return with_link_widths(scenario, snapshot.vehicles, tx, rx, width_deg[linked])


def _laid_out(air: Air, entries: Array, by_link: Array) -> Array:
    """As the senders' `Reach.power` is, with 0 for the pairs that are no link."""
    table = np.zeros(air.reach[TX].power.shape)
    table.put(entries, by_link)
    return table


@functools.lru_cache(maxsize=64)
def reward_by_sinr(scenario: Scenario, blur_db: float) -> Array:
    """(2, knots) of dB and reward, close enough to the curve to stand in for it."""
    level_db = _SINR_GRID_DB
    mbps = rates_mbps(radio_for(scenario), (10 ** (level_db / 10)).astype(np.float32))
    reward = reward_at_rate(scenario, mbps)

    weights = np.exp(-0.5 * ((level_db - level_db[:, None]) / blur_db) ** 2)
    blurred = weights @ reward / weights.sum(axis=1)

    # The knots lie closer together where the curve bends.
    bend = abs(np.gradient(np.gradient(blurred, level_db), level_db))
    spacing = np.cumsum(np.sqrt(bend) + 1e-5)
    knots_db = np.interp(np.linspace(spacing[0], spacing[-1], _KNOTS), spacing, level_db)
    return np.array([knots_db, np.interp(knots_db, level_db, blurred)], np.float32)
