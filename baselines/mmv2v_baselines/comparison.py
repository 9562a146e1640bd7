"""What `evaluate` found, as figures, tables and JSON."""

import html
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from rich.console import Console, Group
from rich.text import Text

from mmv2v_baselines.intervals import Estimate, estimate, estimate_of_sum
from mmv2v_baselines.tables import Figures
from mmv2v_gym.models.base import Model

REFERENCE = "da-pso"

# Each table's columns: metric, heading and decimals.
_OVER_ALL = (("delivery_ratio", "delivery ratio", 4), ("paired_share", "paired share", 3))
_ON_LINKS = (
    ("delay_ms", "mean delay\n(ms)", 4),
    ("delay_p99_ms", "99th pct.\ndelay (ms)", 3),
    ("paper_delay_ms", "paper's delay\n(ms)", 4),
    ("paper_drop_ratio", "paper's\ndrop ratio", 4),
)
_OF_PACKETS = (
    ("packet_reward", "packet reward", 4),
    ("throughput_mbps", "throughput\n(Mbit/s)", 4),
    ("jain_index", "Jain's index", 3),
)
_LEAD_DECIMALS = 4
_TINY = 0.1
_MARKS = {
    "declared": "The pairing is as declared, and not checked",
    "privileged": "Marked privileged, for copying the environment or reading the truth",
}


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `evaluate` found. Print it for the tables."""

    env_id: str
    settings: dict[str, Any]
    seeds: list[int]
    episodes: dict[str, dict[str, np.ndarray]]  # policy → metric → one value per seed
    ceilings: np.ndarray  # the pairing ceiling, per seed
    pairings: dict[str, str] = field(default_factory=dict)  # central, talking or distributed
    traffic: str = ""  # which part of a trace was played
    declared: tuple[str, ...] = ()  # users' policies, whose pairing is their own word
    privileged: tuple[str, ...] = ()  # those that copied the environment, or read the truth
    # method → metric → (runs, seeds). Its `episodes` are the means over those training runs
    runs: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)
    own_metrics: tuple[str, ...] = ()  # the labels of the user's
    excess_talk: dict[str, str] = field(default_factory=dict)  # beyond the talking track's limit

    def estimate(self, policy: str, metric: str = "reward") -> Estimate:
        """A metric's mean over the seeds and any training runs. A wrong name raises a KeyError."""
        return estimate(self._values(policy, metric))

    def difference(self, policy: str, other: str = REFERENCE, metric: str = "reward") -> Estimate:
        """`policy` minus `other`, paired by seed."""
        if policy == other:  # whose training runs are the same ones
            return estimate(0 * self.episodes[policy][metric])
        return estimate_of_sum([self._values(policy, metric), -self._values(other, metric)])

    def to_frame(self) -> Any:
        """A pandas `DataFrame`, with a row for each policy, training run and seed."""
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError("to_frame needs pandas; run pip install pandas") from error
        rows = []
        for policy, metrics in self.episodes.items():
            tables = {metric: np.atleast_2d(self._values(policy, metric)) for metric in metrics}
            for run, place in np.ndindex(tables["reward"].shape):
                about = {"policy": policy, "run": run, "seed": self.seeds[place]}
                figures = {metric: table[run, place] for metric, table in tables.items()}
                rows.append(about | figures | {"pairing": self.pairings.get(policy)})
        return pd.DataFrame(rows)

    def to_latex(self, metrics: Sequence[str] | None = None) -> str:
        """A `tabular` of these metrics: by default the reward, delivery, delay and your own."""
        if metrics is None:
            metrics = ("reward", "delivery_ratio", "delay_ms", *self.own_metrics)
        columns = self._columns(tuple((metric, metric, 3) for metric in metrics))
        note = ". ".join([self._title(), *self._methods()])
        return Figures(note, self._policies, columns).to_latex()

    def _values(self, policy: str, metric: str) -> np.ndarray:
        return self.runs.get(policy, self.episodes[policy])[metric]

    def _run_count(self, policy: str) -> int:
        return len(np.atleast_2d(self._values(policy, "reward")))

    @property
    def _policies(self) -> dict[str, str]:
        return {policy: self.pairings.get(policy, "") for policy in self.episodes}

    def to_dict(self) -> dict[str, Any]:
        """Fit for JSON: a figure that does not exist is None."""
        found = {
            "policies": {policy: self._figures_of(policy) for policy in self.episodes},
            **with_margins({"pairing_ceiling": estimate(self.ceilings)}),
            "env": self.env_id,
            "settings": {name: _for_json(value) for name, value in self.settings.items()},
            "seeds": self.seeds,
        }
        if self.traffic:
            found["traffic"] = self.traffic
        return found

    def _figures_of(self, policy: str) -> dict[str, Any]:
        figures = {metric: self.estimate(policy, metric) for metric in self.episodes[policy]}
        for metric in ("reward", *self.own_metrics):
            for other in filter(self.episodes.__contains__, (REFERENCE, "max-weight")):
                name = f"{metric}_minus_{other.replace('-', '_')}"
                figures[name] = self.difference(policy, other, metric)
        return {
            "pairing": self.pairings.get(policy),
            "declared": policy in self.declared,
            "privileged": policy in self.privileged,
            **({"runs": self._run_count(policy)} if policy in self.runs else {}),
            **({"excess_talk": self.excess_talk[policy]} if policy in self.excess_talk else {}),
            **with_margins(figures),
        }

    def __rich__(self) -> Group:
        return Group(*(Text(part) if isinstance(part, str) else part for part in self._parts()))

    def __repr__(self) -> str:
        text = io.StringIO()
        Console(file=text, width=120, force_jupyter=False, color_system=None).print(self)
        return text.getvalue()

    def _repr_html_(self) -> str:
        return "".join(
            f"<p>{html.escape(part)}</p>" if isinstance(part, str) else part.to_html()
            for part in self._parts()
        )

    def _parts(self) -> list[str | Figures]:
        """The sentences and tables, in the order in which they are shown."""
        policies = self._policies
        parts: list[str | Figures] = [self._title(), *self._methods()]
        if self.traffic:
            parts.append(self.traffic)
        parts.append(
            Figures(
                "Over every vTx", policies, self._with_lead("reward") | self._columns(_OVER_ALL)
            )
        )
        for mark, meaning in _MARKS.items():
            marked = getattr(self, mark)
            if marked:
                parts.append(f"{meaning}: {', '.join(marked)}.")
        parts += [f"{policy} talks for {how}." for policy, how in self.excess_talk.items()]
        parts.append(f"The pairing ceiling is {estimate(self.ceilings):.3f} of the vTx.\n")
        on_links = self._columns(_ON_LINKS)
        parts.append(Figures("Over delivered packets and standing links", policies, on_links))
        if all("packet_reward" in metrics for metrics in self.episodes.values()):
            parts.append(Figures("Over the whole episode", policies, self._columns(_OF_PACKETS)))
        for metric in self.own_metrics:
            parts.append(Figures("Your metric", policies, self._with_lead(metric)))
        return [*parts, *self._starved()]

    def _methods(self) -> list[str]:
        counts = ", ".join(f"{policy} ({self._run_count(policy)})" for policy in self.runs)
        return [f"Intervals also cover the training runs of {counts}."] if counts else []

    def _title(self) -> str:
        changes = "".join(f", {name}={value}" for name, value in self.settings.items())
        seeds = f"seeds {self.seeds[0]} to {self.seeds[-1]}; ± gives the 95% interval"
        if len(self.seeds) == 1:
            seeds = f"seed {self.seeds[0]}; intervals need two episodes or more"
        return f"{self.env_id}{changes}: {seeds}"

    def _with_lead(self, metric: str) -> dict[str, list[str]]:
        """A metric's column, and that of its paired differences."""
        spec = self._spec(metric, _LEAD_DECIMALS)
        columns = self._columns(((metric, metric, _LEAD_DECIMALS),))
        if REFERENCE in self.episodes:
            columns[f"minus {REFERENCE}"] = [
                "" if policy == REFERENCE else f"{self.difference(policy, metric=metric):+{spec}}"
                for policy in self.episodes
            ]
        return columns

    def _starved(self) -> list[str]:
        entries = []
        for policy, metrics in self.episodes.items():
            share = estimate(metrics.get("starved_share", [])).mean
            if not math.isnan(share):
                entries.append(f"{policy} {share:.1%}")
        if not entries:
            return []
        return [f"Starved vTx, which deliver under a tenth of their packets: {', '.join(entries)}."]

    def _columns(self, wanted: tuple[tuple[str, str, int], ...]) -> dict[str, list[str]]:
        columns = {}
        for metric, heading, decimals in wanted:
            spec = self._spec(metric, decimals)
            columns[heading] = [format(self.estimate(one, metric), spec) for one in self.episodes]
        return columns

    def _spec(self, metric: str, decimals: int) -> str:
        """A format that shows as many digits in all, for large figures and for tiny ones."""
        sizes = (abs(self.estimate(policy, metric).mean) for policy in self.episodes)
        largest = max((size for size in sizes if size > 0), default=1)
        if largest < _TINY and metric in self.own_metrics:
            return f".{decimals - math.ceil(math.log10(largest))}f"
        return f".{max(decimals - int(math.log10(max(largest, 1))), 0)}f"


def with_margins(figures: dict[str, Estimate]) -> dict[str, float | None]:
    """Each mean under its name, and its margin under `name_ci95`. NaN becomes None."""
    flat = {}
    for name, figure in figures.items():
        flat[name], flat[f"{name}_ci95"] = figure
    return {name: None if math.isnan(value) else value for name, value in flat.items()}


def _for_json(setting: Any) -> Any:
    return setting.summary() if isinstance(setting, Model) else setting
