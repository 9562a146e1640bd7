"""What `evaluate` found, as figures, tables and JSON."""

import html
import io
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from rich.console import Console, Group
from rich.text import Text

from mmv2v_baselines.intervals import Estimate, estimate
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
    pairings: dict[str, str] = field(default_factory=dict)  # policy → central or distributed
    traffic: str = ""  # which part of a trace was played
    declared: tuple[str, ...] = ()  # users' policies, whose pairing is their own word
    privileged: tuple[str, ...] = ()  # those that copied the environment, or read the truth

    def estimate(self, policy: str, metric: str = "reward") -> Estimate:
        """A metric's mean over the seeds. An unknown label or metric raises a KeyError."""
        return estimate(self.episodes[policy][metric])

    def difference(self, policy: str, other: str = REFERENCE, metric: str = "reward") -> Estimate:
        """`policy` minus `other`, paired by seed."""
        return estimate(self.episodes[policy][metric] - self.episodes[other][metric])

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
        for other in (REFERENCE, "max-weight"):
            if other in self.episodes:
                figures[f"reward_minus_{other.replace('-', '_')}"] = self.difference(policy, other)
        return {
            "pairing": self.pairings.get(policy),
            "declared": policy in self.declared,
            "privileged": policy in self.privileged,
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
        policies = {policy: self.pairings.get(policy, "") for policy in self.episodes}
        parts: list[str | Figures] = [self._title()]
        if self.traffic:
            parts.append(self.traffic)
        parts.append(
            Figures("Over every vTx", policies, self._rewards() | self._columns(_OVER_ALL))
        )
        for mark, meaning in _MARKS.items():
            marked = getattr(self, mark)
            if marked:
                parts.append(f"{meaning}: {', '.join(marked)}.")
        parts.append(f"The pairing ceiling is {estimate(self.ceilings):.3f} of the vTx.\n")
        on_links = self._columns(_ON_LINKS)
        parts.append(Figures("Over delivered packets and standing links", policies, on_links))
        return [*parts, *self._starved()]

    def _title(self) -> str:
        changes = "".join(f", {name}={value}" for name, value in self.settings.items())
        seeds = f"seeds {self.seeds[0]} to {self.seeds[-1]}; ± gives the 95% interval"
        if len(self.seeds) == 1:
            seeds = f"seed {self.seeds[0]}; intervals need two episodes or more"
        return f"{self.env_id}{changes}: {seeds}"

    def _rewards(self) -> dict[str, list[str]]:
        columns = {"reward": [f"{self.estimate(policy):.4f}" for policy in self.episodes]}
        if REFERENCE in self.episodes:
            columns[f"minus {REFERENCE}"] = [
                "" if policy == REFERENCE else f"{self.difference(policy):+.4f}"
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
            figures = [self.estimate(policy, metric) for policy in self.episodes]
            largest = max((one.mean for one in figures if one.mean > 1), default=1)
            spec = f".{max(decimals - int(math.log10(largest)), 0)}f"  # as many digits in all
            columns[heading] = [format(figure, spec) for figure in figures]
        return columns


def with_margins(figures: dict[str, Estimate]) -> dict[str, float | None]:
    """Each mean under its name, and its margin under `name_ci95`. NaN becomes None."""
    flat = {}
    for name, figure in figures.items():
        flat[name], flat[f"{name}_ci95"] = figure
    return {name: None if math.isnan(value) else value for name, value in flat.items()}


def _for_json(setting: Any) -> Any:
    return setting.summary() if isinstance(setting, Model) else setting
