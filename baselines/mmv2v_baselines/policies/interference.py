"""What the policies that weigh interference share, and `local-search`, the classical one."""

import functools
from typing import Any, NamedTuple

import numpy as np

from mmv2v_baselines.kernels.air import POWER, RX, TX, Air, survey_air
from mmv2v_baselines.kernels.annealing import anneal
from mmv2v_baselines.kernels.forecast import POINTS_PER_OCTAVE, rates_mbps, reward_curve
from mmv2v_baselines.policies.base import Policy
from mmv2v_baselines.policies.margins import link_covering_deg, planned_road, surplus_db
from mmv2v_baselines.policies.max_weight import MaxWeight, first_slots
from mmv2v_gym import Scenario, Schedule, Snapshot, checks
from mmv2v_gym.core.fleet import copy_records
from mmv2v_gym.core.model import Array
from mmv2v_gym.radio import radio_for
from mmv2v_gym.schedule import with_link_widths


class Scene(NamedTuple):
    """The air, and the feasible links by sender and then nearest first."""

    air: Air
    senders: Array  # rows
    listeners: Array
    t: Array  # (links,): places in `senders`
    r: Array
    rank: Array
    distance_m: Array
    needed_deg: Array  # twice the turn of the bearing in one period
    stay: Array  # the share of the period in which the link could send

    @classmethod
    def of(cls, snapshot: Snapshot) -> "Scene":
        scenario, (radio, fleet) = snapshot.scenario, planned_road(snapshot)
        tx, rx, distance_m = snapshot.feasible_links()
        order = np.argsort(tx * (2 * scenario.coverage_m) + distance_m)
        tx, rx, distance_m = tx[order], rx[order], distance_m[order]
        place, velocity = snapshot.x_m + 1j * snapshot.y_m, snapshot.vx_mps + 1j * snapshot.vy_mps
        later = place + velocity * scenario.period_ms / 1000
        turn_deg = np.angle((later[rx] - later[tx]) * (place[rx] - place[tx]).conj(), deg=True)
        slots = scenario.slots_per_period
        leave = np.minimum(fleet["leave_slot"], slots)
        stay = (
            np.maximum(np.minimum(leave[tx], leave[rx]) - first_slots(snapshot, tx, rx), 0) / slots
        )

        senders, listeners, midway = snapshot.tx_rows, snapshot.rx_rows, copy_records(fleet)
        midway["x_m"], midway["y_m"] = (place + later).real / 2, (place + later).imag / 2
        air = survey_air(radio, snapshot.channel_key, midway, senders, listeners)
        needed_deg = 2 * abs(turn_deg) + 0.01
        if scenario.has_errors:
            ends = senders.repeat(len(listeners)), np.tile(listeners, len(senders))
            scales = 10 ** (surplus_db(snapshot, radio, fleet, *ends) / -10)
            scales = scales.reshape(len(senders), len(listeners))
            air.paths[TX, : len(senders), POWER, : len(listeners)] *= scales
            air.paths[RX, : len(listeners), POWER, : len(senders)] *= scales.T
            needed_deg = np.maximum(needed_deg, link_covering_deg(snapshot, tx, rx))
        t, r = senders.searchsorted(tx), listeners.searchsorted(rx)
        rank = np.arange(len(t)) - t.searchsorted(t)
        return cls(air, senders, listeners, t, r, rank, distance_m, needed_deg, stay)


class LocalSearch(Policy):
    """From `max-weight`'s pairs, it anneals swaps, widths and switching links off.

    It makes `trials` moves for each vTx. Each is judged on every link's SINR in the middle of the
    period, through the reward of the real queue, blurred by `blur_db` for all that varies.
    """

    def __init__(
        self, env: Any, seed: int | None = None, *, trials: int = 1000, blur_db: float = 2.0
    ) -> None:
        super().__init__(env, seed)
        self.trials = checks.whole("trials", trials, 0, 1e9)
        self.blur_db = checks.number("blur_db", blur_db, 0.1, 10)
        self._start = MaxWeight(env)

    def schedule(self, snapshot: Snapshot) -> Schedule:
        scenario = snapshot.scenario
        start = self._start.schedule(snapshot)
        scene = Scene.of(snapshot)
        if not len(scene.t):
            return start
        links = np.stack([scene.t, scene.r])
        tables = np.zeros((2, len(scene.senders), len(scene.listeners)))
        tables[:, scene.t, scene.r] = scene.needed_deg, scene.stay
        made = start.partner[scene.senders[scene.t]] == scene.listeners[scene.r]
        mates, widths_deg = anneal(
            radio_for(scenario),
            scene.air,
            links.repeat(np.maximum(24 // (scene.rank + 1), 1), axis=1),  # near ones more often
            tables[0],
            tables[1],
            np.ascontiguousarray(links[:, made]),
            _reward_by_sinr(scenario, self.blur_db),
            self.trials * len(scene.senders),
            self.draw_key(),
        )
        on = mates >= 0
        chosen = scene.senders[on], scene.listeners[mates[on]], widths_deg[on]
        return with_link_widths(scenario, snapshot.vehicles, *chosen)


@functools.lru_cache(maxsize=64)
def _reward_by_sinr(scenario: Scenario, blur_db: float) -> Array:
    """(2, knots) of dB and reward, close enough to the curve to stand in for it."""
    level_db, curve = np.linspace(-40, 70, 448), reward_curve(scenario)
    mbps = rates_mbps(radio_for(scenario), (10 ** (level_db / 10)).astype(np.float32))
    sendable = np.maximum(mbps * 1e3 * scenario.deadline_ms / scenario.packet_bits, 1)
    reward = np.interp(POINTS_PER_OCTAVE * np.log2(sendable), np.arange(len(curve)), curve)
    weights = np.exp(-0.5 * ((level_db - level_db[:, None]) / blur_db) ** 2)
    reward = weights @ reward / weights.sum(axis=1)
    slope = np.gradient(reward, level_db)
    length = np.cumsum(np.sqrt(abs(np.gradient(slope, level_db))) + 1e-5)  # more where it bends
    knots_db = np.interp(np.linspace(length[0], length[-1], 14), length, level_db)
    return np.array([knots_db, np.interp(knots_db, level_db, reward)], np.float32)
