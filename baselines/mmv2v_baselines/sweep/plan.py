"""What a sweep runs, and a description of it exact enough to tell it from any other."""

import hashlib
import inspect
import itertools
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mmv2v_baselines.catalogue import find_maker, policy_names
from mmv2v_baselines.evaluation import label_policies
from mmv2v_gym import Scenario, checks, make_scenario
from mmv2v_gym.registry import DEFAULT_ENV_ID

MAX_RUNS = 1_000_000


def grid(**axes: Iterable[Any]) -> list[dict[str, Any]]:
    """Every combination of the fields' values, as points for a `Sweep`."""
    values = {name: list(axis) for name, axis in axes.items()}
    for name, axis in values.items():
        if not axis:
            raise ValueError(f"the grid has no value for {name}")
    return [dict(zip(values, point)) for point in itertools.product(*values.values())]


@dataclass(frozen=True)
class Job:
    """One episode."""

    name: str  # of its file in the sweep's folder
    columns: dict[str, Any]  # what sets its row apart
    scenario: Scenario
    policy: Any
    seed: int
    detailed: bool


@dataclass(frozen=True)
class Sweep:
    """Each policy on each seed at each point. A point's fields go on top of `settings`.

    `detailed` also keeps each period's metrics, and the distributions of rate and delay.
    """

    points: Sequence[Mapping[str, Any]]
    policies: Any
    seeds: Sequence[int] = range(10)
    env_id: str = DEFAULT_ENV_ID
    settings: Mapping[str, Any] = field(default_factory=dict)
    detailed: bool = False

    def scenarios(self) -> list[Scenario]:
        return [make_scenario(self.env_id, **{**self.settings, **point}) for point in self.points]

    def jobs(self) -> list[Job]:
        policies = label_policies(self.policies)
        count = len(self.points) * len(policies) * len(self.seeds)
        checks.whole("the number of runs (points × policies × seeds)", count, 1, MAX_RUNS)
        seeds = list(dict.fromkeys(checks.whole("seed", seed, 0) for seed in self.seeds))
        varied = list(dict.fromkeys(name for point in self.points for name in point))
        jobs = []
        for k, scenario in enumerate(self.scenarios()):
            point = {"env": self.env_id} | {name: getattr(scenario, name) for name in varied}
            for (p, (label, policy)), seed in itertools.product(enumerate(policies.items()), seeds):
                columns = point | {"policy": label, "seed": seed}
                jobs.append(Job(f"{k}-{p}-{seed}", columns, scenario, policy, seed, self.detailed))
        return jobs

    def identity(self) -> dict[str, Any]:
        """Everything but the seeds that a result depends on, as it reads back from JSON."""
        scenarios = self.scenarios()
        traces = sorted({str(one.trace) for one in scenarios if one.trace is not None})
        policies = label_policies(self.policies).items()
        described = {
            "env": self.env_id,
            "points": [scenario.settings() for scenario in scenarios],
            "trace contents": [_digest(Path(trace)) for trace in traces],
            "policies": [label for label, _ in policies],
            "policy contents": [_fingerprint(policy) for _, policy in policies],
            "detailed": self.detailed,
        }
        return json.loads(json.dumps(described))


def _fingerprint(policy: Any) -> str:
    """A built-in policy's name, a checkpoint's digest, or the digest of a user's source file."""
    if hasattr(policy, "fingerprint"):
        return str(policy.fingerprint)
    name = policy if isinstance(policy, str) else getattr(policy, "__qualname__", None)
    if name is None:
        raise TypeError(
            f"a sweep takes policies as names, classes, functions or checkpoints, got {policy!r}"
        )
    maker = find_maker(name.partition("@")[0]) if isinstance(policy, str) else policy
    if name.partition("@")[0] in policy_names():
        return name
    source = Path(getattr(inspect.getmodule(maker), "__file__", None) or "")
    return f"{name} {_digest(source)}" if source.is_file() else name


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
