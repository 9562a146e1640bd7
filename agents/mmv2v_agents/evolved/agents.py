"""The evolved agents: what each sees, and how it decides."""

import functools
import math
from collections.abc import Mapping
from typing import IO, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from mmv2v_agents.evolved.scorer import Scorer
from mmv2v_agents.formats import shipped_weights
from mmv2v_baselines import Policy
from mmv2v_baselines.kernels.air import RIVAL_FEATURES, rival_features
from mmv2v_baselines.kernels.neighbourhood import NEIGHBOUR_FEATURES
from mmv2v_baselines.policies.drain import LocalDrain, weigh
from mmv2v_baselines.policies.interference import Scene
from mmv2v_baselines.policies.local import FeaturePolicy
from mmv2v_baselines.policies.max_weight import assign, first_slots, forecast
from mmv2v_baselines.policies.rows import Neighbours
from mmv2v_gym import Schedule, Snapshot
from mmv2v_gym.assignment import best_links
from mmv2v_gym.core.compiler.packmath import padded
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.observation import ObservationLayout
from mmv2v_gym.old_paths import old_names_of
from mmv2v_gym.plumbing import checks
from mmv2v_gym.radio import radio_for
from mmv2v_gym.schedule import action_in_ratio, width_in_ratio_deg, with_link_widths

# Each feature's scale and offset bring it within about ±2. Like the constants here, they are fixed
# for good, as the shipped weights were trained on them.
_SCORE_OFFSET = 2  # so that an untrained network's scores are positive, and it makes links
_LOCAL_SCORE_SPAN = 16  # scores are divided by this, to lie within an action's ±1
_LONGEST_QUEUE_PACKETS = 40  # longer ones look the same
_QUEUE_UNIT_PACKETS = 10
_RULE_POINTS_PER_SCORE = 4  # how far a score of 1 moves `drain`'s own
_GOOD_CAPACITY = 2  # a link counts as a choice if it carries this many periods' packets in one,
_GOOD_RATE_SHARE = 0.9  # or reaches this share of the best rate,
_GOOD_LOSS_DB = 112  # or loses less than this


class Evolved(Policy):
    """The shipped weights, or `scorer`, or with `untrained` weights drawn from the seed."""

    weights_file = Scorer.file_name
    algorithm: ClassVar[str]  # its name for `mmv2v train`, and that of its usual shipped weights
    features: ClassVar[tuple[str, ...]]

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        *,
        untrained: bool = False,
        scorer: Scorer | None = None,
    ) -> None:
        super().__init__(env, seed)
        if checks.flag("untrained", untrained):
            scorer = Scorer.untrained(self.features, self.rng)
        self.scorer = scorer or shipped_weights(type(self), f"evolved/{self.algorithm}.npz")

    @classmethod
    def read_weights(cls, file: IO[bytes], name: str) -> Scorer:
        """`name` stands for the file in errors."""
        return Scorer.load(file, name, cls.features)

    @classmethod
    def maker(cls, weights: Scorer) -> "functools.partial[Evolved]":
        """What makes this policy with these weights, from `(env, seed)`."""
        return functools.partial(cls, scorer=weights)

    def _judge_links(self, values: Mapping[str, ArrayLike], shape: tuple[int, ...]) -> Array:
        """(2, *shape): the network's score and width for each link, from its features by name."""
        links = math.prod(shape)
        columns = np.zeros((len(self.features), padded(links)), np.float32)
        for column, name in zip(columns, self.features):
            column[:links].reshape(shape)[...] = values[name]
        return self.scorer(columns)[:, :links].reshape(2, *shape)


class LocalAgent(Evolved, FeaturePolicy):
    """Each vehicle scores its own neighbours, and Algorithm 1 pairs them."""

    algorithm = "local"
    features = NEIGHBOUR_FEATURES

    def judge(self, features: Array) -> tuple[Array, Array]:
        score, width = self.scorer(features)
        return score / _LOCAL_SCORE_SPAN, width


class RivalsAgent(Evolved):
    """Links bid in rounds of optimal assignment, and each round sees the last one's choices."""

    algorithm = "rivals"
    features = ("snr", "distance", "cover", "uncovered", "stay", "round", *RIVAL_FEATURES)
    rounds = 4
    nearest = 8  # each vTx bids for this many of its nearest vRx only

    def schedule(self, snapshot: Snapshot) -> Schedule:
        scenario = snapshot.scenario
        scene = Scene.of(snapshot).nearest(self.nearest)
        t = scene.t
        r = scene.r
        tx, rx = scene.rows
        air = scene.air()
        values = {
            "snr": np.log10(scene.power[scene.earshot.find(tx, rx)]) - 1,
            "distance": np.log10(np.maximum(scene.distance_m, 1)) * 2 - 2,
            "cover": action_in_ratio(scenario, scene.needed_deg),
            "uncovered": 4 - 4 * np.minimum(scenario.sector_deg / scene.needed_deg, 1),
            "stay": 2 * scene.stay - 2,
        }
        chosen = np.zeros(0, np.int64)
        width_deg = np.full(len(t), scenario.min_beamwidth_deg)
        for done in range(self.rounds):
            values["round"] = 2 * done / (self.rounds - 1) - 1
            rivals = rival_features(radio_for(scenario), air, t, r, width_deg, chosen)
            values.update(zip(RIVAL_FEATURES, rivals[:, : len(t)]))
            score, width = self._judge_links(values, t.shape)
            chosen = best_links(t, r, score + _SCORE_OFFSET)
            width_deg = width_in_ratio_deg(scenario, width)
        return with_link_widths(
            scenario, snapshot.vehicles, tx[chosen], rx[chosen], width_deg[chosen]
        )


class BacklogAgent(Evolved):
    """The optimal assignment on scores that weigh a link's rate, backlog and last partner."""

    algorithm = "backlog"
    features = (
        "capacity",
        "distance",
        "cover",
        "parting",
        "ahead",
        "kept",
        "backlog",
        "kept_backlog",
        "sendable",
        "kept_sendable",
        "age",
        "kept_age",
        "tx_served",
        "tx_choices",
        "rx_choices",
    )

    def schedule(self, snapshot: Snapshot) -> Schedule:
        scenario = snapshot.scenario
        tx, rx, distance_m = snapshot.feasible_links()
        _, needed_deg, mbps = forecast(snapshot, tx, rx)

        # Packets are counted in units of one period's arrivals.
        per_period = scenario.packets_per_ms * scenario.period_ms
        packets_per_period = mbps * 1e3 * scenario.period_ms / scenario.packet_bits
        capacity = np.minimum(packets_per_period / per_period, 8)
        backlog = snapshot.queue_packets[tx] / per_period
        usable_share = 1 - first_slots(snapshot, tx, rx) / scenario.slots_per_period
        sendable = np.minimum(capacity * usable_share, backlog + 1)

        kept = snapshot.last_partner[tx] == rx
        age = snapshot.oldest_age_ms[tx] / scenario.deadline_ms * 2
        velocity = snapshot.vx_mps + 1j * snapshot.vy_mps
        values = {
            "capacity": capacity - 2,
            "distance": distance_m / scenario.coverage_m * 2 - 1,
            "cover": action_in_ratio(scenario, needed_deg),
            "parting": np.minimum(abs(velocity[rx] - velocity[tx]) / 10, 3),
            "ahead": (snapshot.x_m[rx] - snapshot.x_m[tx]) / scenario.coverage_m,
            "kept": kept * 2 - 1,
            "backlog": np.minimum(backlog / 3, 4) - 1,
            "kept_backlog": kept * np.minimum(backlog, 2),
            "sendable": sendable - 1,
            "kept_sendable": kept * sendable,
            "age": age - 1,
            "kept_age": kept * age,
            "tx_served": snapshot.last_partner[tx] >= 0,
            **_choices(tx, rx, is_good=capacity > _GOOD_CAPACITY),
        }
        score, width = self._judge_links(values, tx.shape)
        width_deg = width_in_ratio_deg(scenario, width)
        return assign(snapshot, tx, rx, score + _SCORE_OFFSET, width_deg)


class DrainAgent(Evolved):
    """Starts from the rule `drain`, and adds to each link's score and width."""

    algorithm = "drain"
    has_range = True
    judges_absolute_db = True
    features = (
        "rule",
        "rate",
        "reach",
        "ahead",
        "kept",
        "queue",
        "kept_queue",
        "short_queue",
        "age",
        "tx_served",
        "rx_taken",
        "rival_queue",
        "tx_choices",
        "rx_choices",
    )

    def schedule(self, snapshot: Snapshot) -> Schedule:
        scenario = snapshot.scenario
        rule = weigh(snapshot)
        tx = rule.tx
        rx = rule.rx
        last_partner = snapshot.last_partner
        queue = _scaled_queue(snapshot.queue_packets)
        kept = last_partner[tx] == rx
        taken = (last_partner[rx] >= 0) & ~kept
        rate_share = rule.mbps / rule.mbps.max(initial=1)
        values = {
            "rule": rule.score / 10 - 0.5,
            "rate": 2 * rate_share - 1,
            "reach": 2 * rule.distance_m / scenario.coverage_m - 1,
            "ahead": (snapshot.x_m[rx] - snapshot.x_m[tx]) / scenario.coverage_m,
            "kept": kept,
            "queue": queue[tx] - 1,
            "kept_queue": kept * np.minimum(2 * queue[tx], 2),
            "short_queue": np.minimum(3 * queue[tx], 2) - 1,
            "age": 2 * snapshot.oldest_age_ms[tx] / scenario.deadline_ms - 1,
            "tx_served": (last_partner[tx] >= 0) & ~kept,
            "rx_taken": taken,
            "rival_queue": taken * np.minimum(2 * queue[last_partner[rx]], 2),
            **_choices(tx, rx, is_good=rate_share > _GOOD_RATE_SHARE),
        }
        score, width = self._judge_links(values, tx.shape)
        rule_width = action_in_ratio(scenario, rule.width_deg)
        width_deg = width_in_ratio_deg(scenario, rule_width + width / 2)
        return assign(snapshot, tx, rx, rule.score + _RULE_POINTS_PER_SCORE * score, width_deg)


class LocalDrainAgent(Evolved, LocalDrain):
    """Starts from the rule `local-drain`, and adds to each neighbour's score and width."""

    algorithm = "local-drain"
    usual_width_deg = None
    features = (
        "is_tx",
        "loss",
        "reach",
        "dx",
        "downstream",
        "cover",
        "kept",
        "kept_tx",
        "served",
        "queue",
        "kept_queue",
        "age",
        "choices",
        "parting",
        "closing",
    )

    def weigh_neighbours(self, seen: Neighbours) -> tuple[Array, Array, Array]:
        """The less a vTx likes a neighbour, the longer the queue that it waits for."""
        rule_score, least_packets, width_deg = super().weigh_neighbours(seen)
        role = 2 * seen.is_tx - 1
        queue = _scaled_queue(seen.queue_packets)
        is_good = (seen.reach > 0) & (seen.loss_db < _GOOD_LOSS_DB)
        parting = 10 * ObservationLayout.of(self.scenario, 1).field(seen.rows, "dvx")
        values = {
            "is_tx": role,
            "loss": ((seen.loss_db - 110) / 10).clip(-2, 2),
            "reach": 3 * seen.reach - 1,
            "dx": 2 * seen.dx,
            "downstream": 2 * seen.dx * role,
            "cover": np.minimum(seen.covering_deg / 5, 2),
            "kept": seen.kept,
            "kept_tx": seen.kept * seen.is_tx,
            "served": seen.kept.max(axis=1, keepdims=True) - seen.kept,
            "queue": seen.is_tx * (queue - 1),
            "kept_queue": seen.kept * np.minimum(queue, 2),
            "age": seen.is_tx * (2 * seen.age - 1),
            "choices": is_good.sum(axis=1, keepdims=True) / 4 - 1,
            "parting": np.minimum(abs(parting), 2) - 0.5,
            "closing": np.tanh(-10 * seen.dx * parting),
        }
        score, width = self._judge_links(values, rule_score.shape)
        return rule_score + score / 2, least_packets * np.exp(-score), width_deg * np.exp(width / 2)


def _scaled_queue(queue_packets: Array) -> Array:
    return np.minimum(queue_packets, _LONGEST_QUEUE_PACKETS) / _QUEUE_UNIT_PACKETS


def _choices(tx: Array, rx: Array, is_good: Array) -> dict[str, Array]:
    """For each link, how many good ones its two ends have."""
    return {
        "tx_choices": np.log1p(np.bincount(tx, is_good)[tx]) - 1.5,
        "rx_choices": np.log1p(np.bincount(rx, is_good)[rx]) - 2,
    }


__getattr__ = old_names_of(__name__)
