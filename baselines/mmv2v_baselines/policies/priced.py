"""`priced`: rounds of optimal assignment, in which each link pays for the harm that it does.

It follows the manner of interference pricing and of FPLinQ (Shen and Yu, 2017).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mmv2v_baselines.kernels.earshot import NEAREST, SMALL_ROAD_VEHICLES, Sides
from mmv2v_baselines.kernels.pricing import Bids, Rivals, line_up, net_worth, summed_reward
from mmv2v_baselines.policies.alignment import DriftRule
from mmv2v_baselines.policies.interference import Scene, reward_by_sinr
from mmv2v_baselines.policies.ranges import Crowd
from mmv2v_gym import Scenario, Schedule, Snapshot
from mmv2v_gym.assignment import best_links
from mmv2v_gym.core.compiler.packmath import padded
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.plumbing import checks
from mmv2v_gym.radio import radio_for
from mmv2v_gym.schedule import with_link_widths

_STEP = 0.4  # each round moves the links' weights this share of the way to its assignment
_LEAST_WEIGHT = 0.02  # a link with less counts as off the air, which saves time
_BYTES_PER_RIVAL = 12  # for a candidate and a vehicle that it reaches: both sides, in partial packs
_BYTES_PER_GUESS = 200  # for a candidate


class Priced(DriftRule):
    """It weighs each vTx's `candidates` nearest vRx, in `rounds` of optimal assignment.

    As for `local-search`, a link is judged by its SINR in the middle of the period, through the
    reward of the real queue, blurred by `blur_db`.
    """

    memory_grows_with = "its option candidates, or coverage_m"

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        *,
        rounds: int = 20,
        candidates: int = 16,
        blur_db: float = 2.0,
        weigh_alignment: bool = False,
    ) -> None:
        super().__init__(env, seed, weigh_alignment=weigh_alignment)
        self.rounds = checks.whole("rounds", rounds, 1, 10_000)
        self.candidates = checks.whole("candidates", candidates, 1, 10_000)
        self.blur_db = checks.number("blur_db", blur_db, 0.1, 10)

    def needed_bytes(self, crowd: Crowd) -> float:
        return pricing_bytes(crowd, self.candidates, guesses=1)

    def schedule(self, snapshot: Snapshot) -> Schedule:
        scenario = snapshot.scenario
        scene = Scene.of(snapshot).nearest(self.candidates)
        tx, rx = scene.rows
        place_m = snapshot.x_m + 1j * snapshot.y_m
        aim_m = place_m[rx] - place_m[tx]
        width_deg = scene.needed_deg.clip(scenario.min_beamwidth_deg, scenario.sector_deg)
        width_deg = np.maximum(width_deg, self.least_link_width_deg(snapshot, tx, rx))
        bids = Bids(scene.t, scene.r, aim_m, width_deg, scene.needed_deg, scene.stay)
        reach = Sides.of(scene.earshot, scene.power, scene.t, scene.r).at(scene.place_m)
        rivals = line_up(radio_for(scenario), reach, scene.headings, bids)
        made = priced_links(scenario, [rivals], scene.t, scene.r, self.rounds, self.blur_db)
        return with_link_widths(scenario, snapshot.vehicles, tx[made], rx[made], width_deg[made])


def pricing_bytes(crowd: Crowd, candidates: int, guesses: int) -> float:
    """About what `priced_links` is given, for so many candidates of each vTx."""
    each_side = crowd.vehicles / 2
    links = min(crowd.links, each_side * candidates)
    is_small = crowd.vehicles <= SMALL_ROAD_VEHICLES
    reached = each_side if is_small else max(NEAREST, crowd.links / each_side)
    return links * (reached * _BYTES_PER_RIVAL + guesses * _BYTES_PER_GUESS)


def priced_links(
    scenario: Scenario, guesses: Sequence[Rivals], t: Array, r: Array, rounds: int, blur_db: float
) -> Array:
    """The indices of the links to make, by their mean worth over guesses at the same road."""
    radio = radio_for(scenario)
    ramps = reward_by_sinr(scenario, blur_db)

    weights = np.zeros(padded(len(t)), np.float32)
    best = np.zeros(0, np.int64)
    best_reward = 0.0
    for _ in range(rounds):
        worth = np.mean([net_worth(radio, rivals, weights, ramps) for rivals in guesses], axis=0)
        chosen = best_links(t, r, worth[: len(t)])
        is_chosen = np.zeros_like(weights)
        is_chosen[chosen] = 1

        # The rounds need not settle, so keep the assignment that earns the most by itself.
        reward = sum(summed_reward(radio, rivals, is_chosen, ramps) for rivals in guesses)
        if reward > best_reward:
            best = chosen
            best_reward = reward
        weights += _STEP * (is_chosen - weights)
        weights[weights < _LEAST_WEIGHT] = 0
    return best
