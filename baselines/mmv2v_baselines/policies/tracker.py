"""`tracker`: `priced` for rough reports, on guesses at where the vehicles truly are."""

from typing import Any

import numpy as np
from scipy.special import ndtri, softmax

from mmv2v_baselines.kernels.earshot import Sides
from mmv2v_baselines.kernels.pricing import Bids, line_up
from mmv2v_baselines.kernels.streets import street_middles_m
from mmv2v_baselines.policies.alignment import DriftRule
from mmv2v_baselines.policies.filters import Belief
from mmv2v_baselines.policies.interference import drift_width_deg, headings_of, usable_share
from mmv2v_baselines.policies.priced import priced_links, pricing_bytes
from mmv2v_baselines.policies.ranges import Crowd
from mmv2v_gym import Schedule, Snapshot
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.plumbing import checks
from mmv2v_gym.radio import radio_for
from mmv2v_gym.schedule import with_link_widths

# All were tuned on Town, on other seeds than the leaderboard's.
_CANDIDATES = 10  # the strongest links of each vTx
_ROUNDS = 5
_BLUR_DB = 3.0
_DRIFT_GUESSES = 48  # of the places. Drift is cheap to work out, so it takes more than prices do
_COVERED_SHARE = 0.9  # of those guesses, in which a beam covers the drift
_FARTHEST_LANE_SIGMAS = 4  # a vehicle farther from every lane is on another kind of street


class Tracker(DriftRule):
    """It filters the reports over time, and prices its links on `guesses` of the true places.

    A vehicle between two parallel walls is taken to drive on the right, in one of `lanes` lanes of
    `lane_width_m`, counted from the middle between the walls. With `lanes=0` it takes no such step.
    """

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        *,
        guesses: int = 12,
        lanes: int = 2,
        lane_width_m: float = 3.5,
        weigh_alignment: bool = False,
    ) -> None:
        super().__init__(env, seed, weigh_alignment=weigh_alignment)
        self.guesses = checks.whole("guesses", guesses, 1, _DRIFT_GUESSES)
        self.lanes = checks.whole("lanes", lanes, 0, 16)
        self.lane_width_m = checks.number("lane_width_m", lane_width_m, 0.1, 100)
        self.belief: Belief | None = None

    def needed_bytes(self, crowd: Crowd) -> float:
        return pricing_bytes(crowd, _CANDIDATES, _DRIFT_GUESSES)

    def schedule(self, snapshot: Snapshot) -> Schedule:
        scenario = snapshot.scenario
        radio = radio_for(scenario)
        self.belief = self.belief.after(snapshot) if self.belief else Belief.from_one(snapshot)
        places_m = self.guess_places(self.belief)
        tx, rx = _strongest_links(self.belief)

        aims_m = places_m.take(rx, axis=1) - places_m.take(tx, axis=1)
        stride_m = (snapshot.vx_mps + 1j * snapshot.vy_mps) * scenario.period_ms / 1000
        needed_deg = drift_width_deg(aims_m, aims_m + stride_m[rx] - stride_m[tx])
        width_deg = np.sort(needed_deg, axis=0)[int(_COVERED_SHARE * len(places_m))]
        width_deg = width_deg.clip(scenario.min_beamwidth_deg, scenario.sector_deg)
        least_deg = self.least_width_deg(scenario, self.belief.link_loss_db(tx, rx))
        width_deg = np.maximum(width_deg, least_deg)
        covered_share = np.minimum(width_deg / needed_deg, 1).mean(axis=0)
        stay = usable_share(snapshot, tx, rx) * covered_share
        usual_deg = np.minimum(needed_deg, width_deg).mean(axis=0)

        earshot = self.belief.earshot
        t = earshot.number[tx]
        r = earshot.number[rx]
        power = (10 ** ((radio.budget_db - self.belief.loss_db) / 10)).astype(np.float32)
        sides = Sides.of(earshot, power, t, r)
        headings = headings_of(snapshot, earshot)
        guesses = []
        for place_m, aim_m in zip(places_m[: self.guesses] + stride_m / 2, aims_m):
            bids = Bids(t, r, aim_m, width_deg, usual_deg, stay)
            guesses.append(line_up(radio, sides.at(place_m), headings, bids))

        made = priced_links(scenario, guesses, t, r, _ROUNDS, _BLUR_DB)
        return with_link_widths(scenario, snapshot.vehicles, tx[made], rx[made], width_deg[made])

    def guess_places(self, belief: Belief) -> Array:
        """(guesses, V), complex: draws of the true places. With exact reports there is one."""
        snapshot = belief.snapshot
        if not snapshot.scenario.position_error_m:
            return belief.place_m[None]
        heading = np.exp(1j * snapshot.heading_rad)
        sigma_m = np.sqrt(belief.place_variance_m2)
        ahead_m = sigma_m * ndtri(self._even_draws(snapshot.vehicles))
        draws = self._even_draws(snapshot.vehicles)
        left_m = sigma_m * ndtri(draws)

        rows, lanes_m = self._lanes_in_reach(belief, heading, sigma_m)
        if len(rows):
            chances = softmax(-0.5 * (lanes_m / sigma_m[rows, None]) ** 2, axis=1)
            lane = (draws[:, rows, None] > chances.cumsum(axis=1)[:, :-1]).sum(axis=-1)
            left_m[:, rows] = lanes_m[np.arange(len(rows)), lane]
        return belief.place_m + (ahead_m + 1j * left_m) * heading

    def _even_draws(self, vehicles: int) -> Array:
        """(guesses, V): evenly spaced from 0 to 1, in a random order for each vehicle."""
        levels = (np.arange(_DRIFT_GUESSES) + 0.5) / _DRIFT_GUESSES
        return self.rng.permuted(np.tile(levels[:, None], vehicles), axis=0)

    def _lanes_in_reach(
        self, belief: Belief, heading: Array, sigma_m: Array
    ) -> tuple[Array, Array]:
        """The rows that are in a street, and how far to the left of each its lanes are."""
        walls = radio_for(belief.snapshot.scenario).walls
        if walls is None or not self.lanes:
            return np.zeros(0, int), np.zeros((0, self.lanes))
        # Look from where the middle should be, as a place near the kerb may be reported indoors.
        inwards_m = self.lanes * self.lane_width_m / 2
        viewpoint_m = belief.place_m + 1j * inwards_m * heading
        middle_m = inwards_m + street_middles_m(walls, viewpoint_m, heading)
        lanes_m = middle_m[:, None] - self.lane_width_m * (np.arange(self.lanes) + 0.5)
        rows = np.flatnonzero(abs(lanes_m).min(axis=1) < _FARTHEST_LANE_SIGMAS * sigma_m)
        return rows, lanes_m[rows]


def _strongest_links(belief: Belief) -> tuple[Array, Array]:
    tx, rx, _ = belief.snapshot.feasible_links()
    t = belief.earshot.number[tx]
    order = np.lexsort((belief.link_loss_db(tx, rx), t))
    tx = tx[order]
    rx = rx[order]
    t = t[order]
    rank = np.arange(len(t)) - t.searchsorted(t)
    return tx[rank < _CANDIDATES], rx[rank < _CANDIDATES]
