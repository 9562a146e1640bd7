"""One policy on one seed, and the figures of that episode."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mmv2v_baselines.catalogue import as_policy
from mmv2v_baselines.intervals import histogram_quantile
from mmv2v_gym import Snapshot
from mmv2v_gym.assignment import best_links

Info = dict[str, Any]


def play(env: Any, policy: Any, seed: int) -> Iterator[Info]:
    """Run an episode, yielding each period's `info` with its `reward` added.

    `policy` is anything that `as_policy` takes. One that is made here gets the episode's seed.
    """
    core = env.unwrapped
    observation, _ = env.reset(seed=seed)
    policy = as_policy(policy, env, seed)
    done = False
    while not done:
        if hasattr(policy, "schedule"):
            action = core.encode(policy.schedule(core.snapshot()))
        else:
            action = _predict(policy, observation)
        observation, reward, terminated, truncated, info = env.step(action)
        done = terminated or truncated
        yield info | {"reward": reward}


def _predict(policy: Any, observation: Any) -> Any:
    code = getattr(policy.predict, "__code__", None)
    if code is not None and "deterministic" in code.co_varnames:
        result = policy.predict(observation, deterministic=True)
    else:
        result = policy.predict(observation)
    return result[0] if isinstance(result, tuple) else result


class Tally:
    """Sums periods' `info` into an episode's figures, in constant memory."""

    def __init__(self) -> None:
        self.periods = 0
        self._sums: dict[str, list[float]] = {}

    def add(self, info: Info) -> None:
        self.periods += 1
        settled, linked = info["delivered"] + info["dropped"], info["links"] > 0
        delivery_ratio = info["delivered"] / max(settled, 1)
        for name, value, weight in (
            ("reward", info["reward"], 1),
            ("delivery_ratio", delivery_ratio, settled),
            ("drop_ratio", 1 - delivery_ratio, settled),
            ("delay_ms", info["delay_ms"], info["delivered"]),
            ("paired_share", info["paired_share"], info["transmitters"] > 0),
            ("beamwidth_deg", info["beamwidth_deg"], info["links"]),
            ("paper_delay_ms", info["paper_delay_ms"], linked),
            ("paper_drop_ratio", info["paper_drop_ratio"], linked),
        ):
            sums = self._sums.setdefault(name, [0.0, 0.0])
            sums[0] += value * weight
            sums[1] += weight

    def means(self) -> dict[str, float]:
        """NaN where there was nothing to average."""
        return {
            name: float(total / weight) if weight else math.nan
            for name, (total, weight) in self._sums.items()
        }


def run_episode(
    env: Any, policy: Any, seed: int, watch: Callable[[Info], None] | None = None
) -> dict[str, float]:
    """An episode's figures. `watch` sees each period's `info`."""
    tally = Tally()
    for info in play(env, policy, seed):
        tally.add(info)
        if watch is not None:
            watch(info)
    counts, edges_ms = env.unwrapped.delay_histogram()
    return tally.means() | {"delay_p99_ms": histogram_quantile(counts, edges_ms, 0.99)}


def pairing_ceiling(snapshot: Snapshot) -> float:
    """The greatest share of the vTx that any schedule could pair; NaN with no vTx."""
    tx, rx, _ = snapshot.feasible_links()
    senders = len(snapshot.tx_rows)
    return len(best_links(tx, rx, np.ones(len(tx)))) / senders if senders else math.nan


def mean_pairing_ceiling(env: Any, seed: int) -> float:
    """The ceiling's mean over an episode. It is the same for every policy, as the traffic is."""
    core = env.unwrapped
    core.reset(seed=seed)
    idle, ceilings = np.ones(core.action_space.shape), []
    for _ in range(core.episode_periods):
        ceilings.append(pairing_ceiling(core.snapshot()))
        core.step(idle)
    known = [ceiling for ceiling in ceilings if not math.isnan(ceiling)]
    return float(np.mean(known)) if known else math.nan
