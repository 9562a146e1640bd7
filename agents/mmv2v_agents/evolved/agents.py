"""The evolved agents: what each sees, and how it decides."""

import functools
from importlib.resources import files
from typing import Any, ClassVar

import numpy as np

from mmv2v_agents.evolved.scorer import Scorer
from mmv2v_baselines import Policy
from mmv2v_baselines.kernels.air import POWER, RIVAL_FEATURES, TX, rival_features
from mmv2v_baselines.kernels.neighbourhood import NEIGHBOUR_FEATURES
from mmv2v_baselines.policies.drain import LocalDrain, weigh
from mmv2v_baselines.policies.interference import Scene
from mmv2v_baselines.policies.local import FeaturePolicy
from mmv2v_baselines.policies.max_weight import assign, first_slots, forecast
from mmv2v_baselines.policies.rows import Neighbours
from mmv2v_gym import Schedule, Snapshot, checks
from mmv2v_gym.assignment import best_links
from mmv2v_gym.core.model import Array
from mmv2v_gym.core.packmath import padded
from mmv2v_gym.observation import ObservationLayout
from mmv2v_gym.old_paths import old_names_of
from mmv2v_gym.radio import radio_for
from mmv2v_gym.schedule import action_in_ratio, width_in_ratio_deg, with_link_widths


class Evolved(Policy):
    """The shipped weights, or `scorer`, or with `untrained` weights drawn from the seed."""

    algorithm: ClassVar[str]  # its name for `mmv2v train`, and that of its shipped file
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
        self.scorer = scorer or _shipped(self.algorithm, self.features)


class LocalAgent(Evolved, FeaturePolicy):
    """Each vehicle scores its own neighbours, and Algorithm 1 pairs them."""

    algorithm, features = "local", NEIGHBOUR_FEATURES

    def judge(self, features: Array) -> tuple[Array, Array]:
        score, width = self.scorer(features)
        return score / 16, width


class RivalsAgent(Evolved):
    """Links bid in rounds of optimal assignment, and each round sees the last one's choices."""

    algorithm = "rivals"
    features = ("snr", "distance", "cover", "uncovered", "stay", "round", *RIVAL_FEATURES)
    rounds, nearest = 4, 8  # each vTx bids for its nearest vRx only

    def schedule(self, snapshot: Snapshot) -> Schedule:
        scenario, scene = snapshot.scenario, Scene.of(snapshot)
        near = scene.rank < self.nearest
        t, r, needed_deg = scene.t[near], scene.r[near], scene.needed_deg[near]
        columns = _columns(
            len(self.features),
            np.log10(scene.air.paths[TX, t, POWER, r]) - 1,
            np.log10(np.maximum(scene.distance_m[near], 1)) * 2 - 2,
            action_in_ratio(scenario, needed_deg),
            4 - 4 * np.minimum(scenario.sector_deg / needed_deg, 1),
            2 * scene.stay[near] - 2,
        )
        chosen, width_deg = np.zeros(0, np.int64), np.full(len(t), scenario.min_beamwidth_deg)
        for done in range(self.rounds):
            columns[self.features.index("round")] = 2 * done / (self.rounds - 1) - 1
            columns[-len(RIVAL_FEATURES) :] = rival_features(
                radio_for(scenario), scene.air, t, r, width_deg, chosen
            )
            score, width = self.scorer(columns)[:, : len(t)]
            chosen, width_deg = best_links(t, r, score + 2), width_in_ratio_deg(scenario, width)
        links = scene.senders[t[chosen]], scene.listeners[r[chosen]], width_deg[chosen]
        return with_link_widths(scenario, snapshot.vehicles, *links)


class BacklogAgent(Evolved):
    """The optimal assignment on scores that weigh a link's rate, backlog and last partner."""

    algorithm = "backlog"
    features = (
        *("capacity", "distance", "cover", "parting", "ahead"),
        *("kept", "backlog", "kept_backlog", "sendable", "kept_sendable", "age", "kept_age"),
        *("tx_served", "tx_choices", "rx_choices"),
    )

    def schedule(self, snapshot: Snapshot) -> Schedule:
        (tx, rx, distance_m), scenario = snapshot.feasible_links(), snapshot.scenario
        _, needed_deg, mbps = forecast(snapshot, tx, rx)
        per_period = scenario.packets_per_ms * scenario.period_ms  # the unit of packets here
        capacity = np.minimum(
            mbps * 1e3 * scenario.period_ms / scenario.packet_bits / per_period, 8
        )
        usable = 1 - first_slots(snapshot, tx, rx) / scenario.slots_per_period
        kept, backlog = snapshot.last_partner[tx] == rx, snapshot.queue_packets[tx] / per_period
        sendable = np.minimum(capacity * usable, backlog + 1)
        age = snapshot.oldest_age_ms[tx] / scenario.deadline_ms * 2
        velocity, good = snapshot.vx_mps + 1j * snapshot.vy_mps, capacity > 2
        columns = _columns(
            len(self.features),
            capacity - 2,
            distance_m / scenario.coverage_m * 2 - 1,
            action_in_ratio(scenario, needed_deg),
            np.minimum(abs(velocity[rx] - velocity[tx]) / 10, 3),
            (snapshot.x_m[rx] - snapshot.x_m[tx]) / scenario.coverage_m,
            kept * 2 - 1,
            np.minimum(backlog / 3, 4) - 1,
            kept * np.minimum(backlog, 2),
            sendable - 1,
            kept * sendable,
            age - 1,
            kept * age,
            snapshot.last_partner[tx] >= 0,
            np.log1p(np.bincount(tx, good)[tx]) - 1.5,
            np.log1p(np.bincount(rx, good)[rx]) - 2,
        )
        score, width = self.scorer(columns)[:, : len(tx)]
        return assign(snapshot, tx, rx, score + 2, width_in_ratio_deg(scenario, width))


class DrainAgent(Evolved):
    """Starts from the rule `drain`, and adds to each link's score and width."""

    algorithm = "drain"
    features = (
        *("rule", "rate", "reach", "ahead", "kept", "queue", "kept_queue", "short_queue", "age"),
        *("tx_served", "rx_taken", "rival_queue", "tx_choices", "rx_choices"),
    )

    def schedule(self, snapshot: Snapshot) -> Schedule:
        (tx, rx, distance_m, mbps, rule, width_deg), scenario = weigh(snapshot), snapshot.scenario
        last, queue = snapshot.last_partner, np.minimum(snapshot.queue_packets, 40) / 10
        kept, rate = last[tx] == rx, mbps / mbps.max(initial=1)
        taken = (last[rx] >= 0) & ~kept
        columns = _columns(
            len(self.features),
            rule / 10 - 0.5,
            2 * rate - 1,
            2 * distance_m / scenario.coverage_m - 1,
            (snapshot.x_m[rx] - snapshot.x_m[tx]) / scenario.coverage_m,
            kept,
            queue[tx] - 1,
            kept * np.minimum(2 * queue[tx], 2),
            np.minimum(3 * queue[tx], 2) - 1,
            2 * snapshot.oldest_age_ms[tx] / scenario.deadline_ms - 1,
            (last[tx] >= 0) & ~kept,
            taken,
            taken * np.minimum(2 * queue[last[rx]], 2),
            np.log1p(np.bincount(tx, rate > 0.9)[tx]) - 1.5,
            np.log1p(np.bincount(rx, rate > 0.9)[rx]) - 2,
        )
        score, width = self.scorer(columns)[:, : len(tx)]
        width_deg = width_in_ratio_deg(scenario, action_in_ratio(scenario, width_deg) + width / 2)
        return assign(snapshot, tx, rx, rule + 4 * score, width_deg)


class LocalDrainAgent(Evolved, LocalDrain):
    """Starts from the rule `local-drain`, and adds to each neighbour's score and width."""

    algorithm = "local-drain"
    features = (
        *("is_tx", "loss", "reach", "dx", "downstream", "cover", "kept", "kept_tx", "served"),
        *("queue", "kept_queue", "age", "choices", "parting", "closing"),
    )

    def _weigh(self, seen: Neighbours) -> tuple[Array, Array, Array]:
        (rule, least_packets, width_deg), role = super()._weigh(seen), 2 * seen.is_tx - 1
        queue, listed = np.minimum(seen.queue_packets, 40) / 10, seen.reach > 0
        parting = 10 * ObservationLayout.of(self.scenario, 1).field(seen.rows, "dvx")
        lines = np.broadcast_arrays(
            role,
            ((seen.loss_db - 110) / 10).clip(-2, 2),
            3 * seen.reach - 1,
            2 * seen.dx,
            2 * seen.dx * role,
            np.minimum(seen.covering_deg / 5, 2),
            seen.kept,
            seen.kept * seen.is_tx,
            seen.kept.max(1, keepdims=True) - seen.kept,
            seen.is_tx * (queue - 1),
            seen.kept * np.minimum(queue, 2),
            seen.is_tx * (2 * seen.age - 1),
            (listed & (seen.loss_db < 112)).sum(1, keepdims=True) / 4 - 1,
            np.minimum(abs(parting), 2) - 0.5,
            np.tanh(-10 * seen.dx * parting),
        )
        columns = _columns(len(lines), *(line.ravel() for line in lines))
        score, width = self.scorer(columns)[:, : rule.size].reshape(2, *rule.shape)
        # The less a vTx likes a neighbour, the longer the queue that it waits for.
        return rule + score / 2, least_packets * np.exp(-score), width_deg * np.exp(width / 2)


AGENTS: dict[str, type[Evolved]] = {
    agent.algorithm: agent
    for agent in (LocalAgent, RivalsAgent, BacklogAgent, DrainAgent, LocalDrainAgent)
}


def _columns(count: int, *lines: Array) -> Array:
    columns = np.zeros((count, padded(len(lines[0]))), np.float32)
    columns[: len(lines), : len(lines[0])] = lines
    return columns


@functools.cache
def _shipped(algorithm: str, features: tuple[str, ...]) -> Scorer:
    with files(__package__).joinpath(f"{algorithm}.npz").open("rb") as file:
        return Scorer.load(file, "the shipped agent", features)


__getattr__ = old_names_of(__name__)
