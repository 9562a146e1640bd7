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

REFERENCE = "da-pso"

# Each table's columns: metric, heading and decimals.
_OVER_ALL = (("delivery_ratio", "delivery ratio", 4), ("paired_share", "paired share", 3))
_MARKS = {
    "declared": "The pairing is as declared, and not checked",
    "privileged": "Marked privileged, for copying the environment or reading the truth",
}
_ON_LINKS = (
    ("delay_ms", "mean delay\n(ms)", 4),
    ("delay_p99_ms", "99th pct.\ndelay (ms)", 3),
    ("paper_delay_ms", "paper's delay\n(ms)", 4),
    ("paper_drop_ratio", "paper's\ndrop ratio", 4),
)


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
        policies = {}
        for policy, metrics in self.episodes.items():
            figures = {metric: self.estimate(policy, metric) for metric in metrics}
            for other in (REFERENCE, "max-weight"):
                if other in self.episodes:
                    key = f"reward_minus_{other.replace('-', '_')}"
                    figures[key] = self.difference(policy, other)
            marks = {"declared": policy in self.declared, "privileged": policy in self.privileged}
            policies[policy] = {
                "pairing": self.pairings.get(policy),
                **marks,
                **with_margins(figures),
            }
        return {
            "policies": policies,
            **with_margins({"pairing_ceiling": estimate(self.ceilings)}),
            "env": self.env_id,
            "settings": self.settings,
            "seeds": self.seeds,
            **({"traffic": self.traffic} if self.traffic else {}),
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
        first = {"reward": [f"{self.estimate(p):.4f}" for p in self.episodes]}
        if REFERENCE in self.episodes:
            first[f"minus {REFERENCE}"] = [
                "" if p == REFERENCE else f"{self.difference(p):+.4f}" for p in self.episodes
            ]
        changes = "".join(f", {name}={value}" for name, value in self.settings.items())
        seeds = f"seeds {self.seeds[0]} to {self.seeds[-1]}; ± gives the 95% interval"
        if len(self.seeds) == 1:
            seeds = f"seed {self.seeds[0]}; intervals need two episodes or more"
        policies = {policy: self.pairings.get(policy, "") for policy in self.episodes}
        return [
            f"{self.env_id}{changes}: {seeds}",
            *filter(None, [self.traffic]),
            Figures("Over every vTx", policies, first | self._columns(_OVER_ALL)),
            *(
                f"{_MARKS[mark]}: {', '.join(getattr(self, mark))}."
                for mark in _MARKS
                if getattr(self, mark)
            ),
            f"The pairing ceiling is {estimate(self.ceilings):.3f} of the vTx.\n",
            Figures(
                "Over delivered packets and standing links", policies, self._columns(_ON_LINKS)
            ),
            *self._starved(),
        ]

    def _starved(self) -> list[str]:
        shares = {
            k: self.estimate(k, "starved_share").mean
            for k, own in self.episodes.items()
            if "starved_share" in own
        }
        listed = ", ".join(
            f"{k} {share:.1%}" for k, share in shares.items() if not math.isnan(share)
        )
        if not listed:
            return []
        return [f"Starved vTx, which deliver under a tenth of their packets: {listed}."]

    def _columns(self, wanted: tuple[tuple[str, str, int], ...]) -> dict[str, list[str]]:
        columns = {}
        for metric, heading, decimals in wanted:
            figures = [self.estimate(policy, metric) for policy in self.episodes]
            largest = max((one.mean for one in figures if one.mean > 1), default=1)
            spec = f".{max(decimals - int(math.log10(largest)), 0)}f"  # as many digits in all
            columns[heading] = [format(figure, spec) for figure in figures]
        return columns


def with_margins(figures: dict[str, Estimate]) -> dict[str, float | None]:
    flat = {}
    for name, figure in figures.items():
        flat[name], flat[f"{name}_ci95"] = figure
    return {name: None if math.isnan(value) else value for name, value in flat.items()}
