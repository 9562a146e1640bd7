"""One policy on one seed, and the figures of that episode."""

import contextlib
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mmv2v_baselines.intervals import histogram_quantile
from mmv2v_baselines.recording import Episode, Recorder
from mmv2v_baselines.running.driver import Info, play
from mmv2v_baselines.running.measuring import Metric, measured
from mmv2v_gym import Scenario, Schedule, Snapshot
from mmv2v_gym.assignment import best_links

_STAYS_MS = 1000  # a vTx that leaves sooner is never counted as starved
_STARVED_ONE_IN = 10  # one that stays is, if it delivers less than one of this many packets
_NOTABLE_EMPTY_SHARE = 0.01
Watch = Callable[[Info], None]


class Tally:
    """Sums periods' `info` into an episode's figures, in constant memory."""

    def __init__(self) -> None:
        self.periods = 0
        self._sums: dict[str, list[float]] = {}

    def add(self, info: Info) -> None:
        """Count one period. Its `info` must hold its `reward` too."""
        self.periods += 1
        settled = info["delivered"] + info["dropped"]
        linked = info["links"] > 0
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


class _Senders:
    """Follows each vTx through an episode, to tell how much each got through."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.periods = 0
        self.empty_periods = 0  # in which no packet was settled
        self._delay_ms = 0.0  # summed over the delivered packets
        # By id: periods, slots, delivered, dropped and delivered bits. The last line takes the rows
        # with no vTx, whose id is −1.
        self._sums = np.zeros((1, 5))

    def add(self, info: Info) -> None:
        self.periods += 1
        self.empty_periods += not info["delivered"] + info["dropped"]
        self._delay_ms += info["delay_ms"] * info["delivered"]
        ids = info["tx_ids"]
        if ids.max() + 1 >= len(self._sums):
            self._sums = np.vstack([self._sums[:-1], np.zeros((ids.max() + 2, 5))])
        names = ("slots_present", "vehicle_delivered", "vehicle_dropped", "delivered_bits")
        self._sums[ids] += np.array([np.ones(len(ids)), *(info[name] for name in names)]).T

    def figures(self) -> dict[str, float]:
        """NaN where there was nothing to average."""
        scenario = self.scenario
        periods, slots, delivered, dropped, bits = self._sums[:-1].T
        stayed = periods * scenario.period_ms > _STAYS_MS - 1e-6
        starved = _STARVED_ONE_IN * delivered < delivered + dropped
        earned = delivered.sum() - self._delay_ms / scenario.deadline_ms
        rates = bits[slots > 0] / slots[slots > 0]
        return {
            "starved_share": _ratio(starved[stayed].sum(), stayed.sum()),
            "packet_reward": _ratio(earned, delivered.sum() + dropped.sum()),
            "throughput_mbps": _ratio(bits.sum() / 1000, self.periods * scenario.period_ms),
            "jain_index": _ratio(rates.sum() ** 2, len(rates) * (rates @ rates)),
        }


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan


class Played(NamedTuple):
    """What one episode gave."""

    figures: dict[str, float]
    empty_share: float  # of its periods, those in which no packet was settled
    episode: Episode | None  # if it was recorded


def play_episode(
    env: Any,
    policy: Any,
    seed: int,
    watch: Watch | None = None,
    recorded: bool = False,
    metrics: Mapping[str, Metric] | None = None,
) -> Played:
    """`watch` sees each period's `info`. With the user's `metrics`, it is always recorded."""
    road = env.unwrapped
    tally = Tally()
    senders = _Senders(road.scenario)
    recorder = Recorder(road) if recorded or metrics else None
    watchers = [tally.add, senders.add, watch, recorder.add if recorder else None]
    with recorder.running() if recorder else contextlib.nullcontext():
        for info in play(env, policy, seed):
            for watcher in filter(None, watchers):
                watcher(info)
    counts, edges_ms = road.delay_histogram()
    delay_p99_ms = histogram_quantile(counts, edges_ms, 0.99)
    figures = tally.means() | {"delay_p99_ms": delay_p99_ms} | senders.figures()
    episode = recorder.episode() if recorder else None
    figures |= measured(metrics or {}, episode)
    return Played(figures, senders.empty_periods / senders.periods, episode)


def run_episode(
    env: Any,
    policy: Any,
    seed: int,
    watch: Watch | None = None,
    metrics: Mapping[str, Metric] | None = None,
) -> dict[str, float]:
    """An episode's figures, with those of the user's `metrics`."""
    return play_episode(env, policy, seed, watch, metrics=metrics).figures


def warn_of_empty_periods(scenario: Scenario, empty_shares: list[float]) -> None:
    """`reward` counts such a period as 0, however well the packets that do come are served."""
    share = np.mean(empty_shares or [0])
    if scenario.reward_rule == "share" and share > _NOTABLE_EMPTY_SHARE:
        warnings.warn(
            f"at period_ms={scenario.period_ms:g}, {share:.0%} of the periods settle no packet, and"
            " reward counts each of those as 0; report packet_reward, which is a mean over packets",
            stacklevel=3,
        )


@dataclass(frozen=True)
class Yardstick:
    """A figure of a seed's traffic, which a job can measure in a policy's place."""

    metric: str
    measure: Callable[[Any, int], float]  # of an environment and a seed


def pairing_ceiling(snapshot: Snapshot) -> float:
    """The greatest share of the vTx that any schedule could pair; NaN with no vTx."""
    tx, rx, _ = snapshot.feasible_links()
    senders = len(snapshot.tx_rows)
    return len(best_links(tx, rx, np.ones(len(tx)))) / senders if senders else math.nan


def mean_pairing_ceiling(env: Any, seed: int) -> float:
    """The ceiling's mean over an episode. It is the same for every policy, as the traffic is."""
    core = env.unwrapped
    core.reset(seed=seed)
    idle = Schedule.from_links(core.vehicles, [], [], core.scenario.sector_deg)
    ceilings = []
    for _ in range(core.episode_periods):
        ceilings.append(pairing_ceiling(core.snapshot()))
        core.run(idle, observe=False)
    known = [ceiling for ceiling in ceilings if not math.isnan(ceiling)]
    return float(np.mean(known)) if known else math.nan
