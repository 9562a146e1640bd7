"""What a sweep runs, and a description of it exact enough to tell it from any other."""

import functools
import inspect
import itertools
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mmv2v_baselines.catalogue import (
    construct,
    find_maker,
    parse_name,
    policy_names,
)
from mmv2v_baselines.folders import digests_of, file_digest
from mmv2v_baselines.methods import labelled_for
from mmv2v_baselines.policies.wrapped import Wrapped, unwrap
from mmv2v_baselines.running.archive import PortableModel, weights_digest
from mmv2v_baselines.running.measuring import Metric, Metrics, checked_metrics
from mmv2v_baselines.running.models import is_model
from mmv2v_baselines.sweep.code import Code, code_of
from mmv2v_gym import Scenario, make_scenario
from mmv2v_gym.env import MmV2VEnv
from mmv2v_gym.plumbing import checks
from mmv2v_gym.registry import DEFAULT_ENV_ID, records_slots
from mmv2v_gym.scenario import MODEL_SETTINGS, Setting

MAX_RUNS = 1_000_000


def grid(**axes: Iterable[object]) -> list[dict[str, Any]]:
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
    code: Code | None = None  # that a worker must run
    files: Mapping[str, str] = field(default_factory=dict)  # that it must read: path → digest
    only_start: bool = False  # whether to stop once the run's `start` is known
    witness: tuple[int, list[float]] | None = None  # a seed and a start that a worker must repeat
    record_slots: bool = False  # for an agent that reads them
    metrics: Mapping[str, Metric] = field(default_factory=dict)  # the user's
    summarise: Callable[[Any], Any] | None = None  # a recorded episode, for the run's `summary`
    later_columns: dict[str, Any] = field(default_factory=dict)  # of its row, after `pairing`

    def road(self) -> MmV2VEnv:
        """A new environment to run it on."""
        return MmV2VEnv(record_slots=self.detailed or self.record_slots, **self.scenario.settings())


@dataclass(frozen=True)
class Sweep:
    """Each policy on each seed at each point. A point's fields go on top of `settings`.

    `detailed` also keeps each period's metrics, and the distributions of rate and delay.
    `metrics` are your own, as for `evaluate`.
    """

    points: Sequence[Mapping[str, Setting]]
    policies: Iterable[object] | Mapping[str, object]  # as for `evaluate`, but no bare model
    seeds: Sequence[int] = range(10)
    env_id: str = DEFAULT_ENV_ID
    settings: Mapping[str, Setting] = field(default_factory=dict)
    detailed: bool = False
    metrics: Metrics | None = None

    def scenarios(self) -> list[Scenario]:
        """Each point's scenario. A bad setting raises a ValueError or a TypeError."""
        asked = [{**self.settings, **point} for point in self.points]
        for fields in asked:
            if repr(fields) not in self._made:
                self._made[repr(fields)] = make_scenario(self.env_id, **fields)
        return [self._made[repr(fields)] for fields in asked]

    def jobs(self) -> list[Job]:
        """Every episode, by point, policy and seed."""
        count = len(self.points) * len(self._policies) * len(self.seeds)
        checks.whole("the number of runs (points × policies × seeds)", count, 1, MAX_RUNS)
        seeds = dict.fromkeys(checks.whole("seed", seed, 0) for seed in self.seeds)
        varied = dict.fromkeys(name for point in self.points for name in point)
        if "record_slots" in varied:
            raise ValueError("record_slots changes no result, so give it among the settings")
        record_slots = records_slots(self.env_id, self.settings)
        jobs = []
        scenarios = self.scenarios()
        _check_names(scenarios)
        differing = (name for one in scenarios for name in one.differences(scenarios[0]))
        moved = [name for name in dict.fromkeys(differing) if name not in varied]
        metrics = checked_metrics(self.metrics)
        codes = {key: code.including(metrics) for key, code in self._codes.items()}
        for point_number, scenario in enumerate(scenarios):
            labels = {name: model.name for name, model in scenario.models.items()}
            shown = scenario.settings() | labels
            point = {name: shown[name] for name in varied}
            files = digests_of([scenario])
            for policy_number, (key, policy) in enumerate(self._policies.items()):
                label, run = self._entrants[key][:2]
                later = {name: shown[name] for name in moved}
                later |= {} if run is None else {"run": run}
                for seed in seeds:
                    job = Job(
                        name=f"{point_number}-{policy_number}-{seed}",
                        columns={"env": self.env_id, **point, "policy": label, "seed": seed},
                        scenario=scenario,
                        policy=policy,
                        seed=seed,
                        detailed=self.detailed,
                        code=codes[key],
                        files=files,
                        record_slots=record_slots,
                        metrics=metrics,
                        later_columns=later,
                    )
                    jobs.append(job)
        return jobs

    def identity(self) -> dict[str, Any]:
        """Everything but the seeds that a result depends on, as it reads back from JSON."""
        policies = {key: entrant.policy for key, entrant in self._entrants.items()}
        metrics = checked_metrics(self.metrics)
        described = {
            "env": self.env_id,
            "points": [scenario.settings() for scenario in self.scenarios()],
            "files": digests_of(self.scenarios()),
            "policies": list(policies),
            "policy contents": [_fingerprint(policy) for policy in policies.values()],
            "policy code": [code.digest for code in self._codes.values()],
            "policy files": [code.modules for code in self._codes.values()],
            "detailed": self.detailed,
            "metrics": {label: code_of(metric).modules for label, metric in metrics.items()},
        }
        return json.loads(json.dumps(described))

    @functools.cached_property
    def _made(self) -> dict[str, Scenario]:
        """By their settings, which a user may still edit. Each warns of its doubts only once."""
        return {}

    @functools.cached_property
    def _entrants(self) -> dict[str, "_Entrant"]:
        """By a key that is the label, and for a method's training run has its number too."""
        entrants = {}
        for label, policy in labelled_for(self.env_id, self.policies).items():
            if not isinstance(policy, list):
                entrants[label] = _Entrant(label, None, policy)
                continue
            for run, one in enumerate(policy):
                entrants[f"{label} (run {run})"] = _Entrant(label, run, one)
        return entrants

    @functools.cached_property
    def _policies(self) -> dict[str, Any]:
        return {key: portable(entrant.policy) for key, entrant in self._entrants.items()}

    @functools.cached_property
    def _codes(self) -> dict[str, Code]:
        return {label: code_of(policy) for label, policy in self._policies.items()}


class _Entrant(NamedTuple):
    label: str
    run: int | None  # of a method
    policy: Any


def _check_names(scenarios: list[Scenario]) -> None:
    """Rows tell models apart by their names alone."""
    by_name: dict[tuple[str, str], object] = {}
    for scenario in scenarios:
        for setting in MODEL_SETTINGS:
            value = getattr(scenario, setting)
            if by_name.setdefault((setting, str(value)), value) != value:
                raise ValueError(
                    f"two different values of {setting} are called {str(value)!r}; give each its"
                    " own name="
                )


def portable(policy: Any) -> Any:
    """The policy in a form that another process can make."""
    if isinstance(policy, Wrapped):
        inner = PortableModel(policy.policy) if is_model(policy.policy) else portable(policy.policy)
        return Wrapped(inner, policy.wrap)
    if is_model(policy):
        raise TypeError(
            "a sweep takes a model as its folder, so store it with save_agent(model, folder); or"
            " state its wrappers with Wrapped(model, wrap=lambda env: YourWrapper(env))"
        )
    if isinstance(policy, str) and policy.startswith("__main__:"):
        maker, options = parse_name(policy)
        return functools.partial(construct, maker, options=options)
    return policy


def _fingerprint(policy: Any) -> str:
    """A built-in policy's name, a checkpoint's digest, or the digest of a user's source file."""
    if hasattr(policy, "fingerprint"):
        return str(policy.fingerprint)
    inner, _ = unwrap(policy)
    if is_model(inner):
        return weights_digest(inner)
    name = policy if isinstance(policy, str) else getattr(policy, "__qualname__", None)
    if name is None:
        return type(policy).__name__
    maker = find_maker(name.partition("@")[0]) if isinstance(policy, str) else policy
    if name.partition("@")[0] in policy_names():
        return name
    source = Path(getattr(inspect.getmodule(maker), "__file__", None) or "")
    return f"{name} {file_digest(source)}" if source.is_file() else name
