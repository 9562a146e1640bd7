"""Policies by name, and the forms in which a user may hand over their own."""

import functools
import importlib
import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from mmv2v_baselines.policies.asyn import Asynchronous
from mmv2v_baselines.policies.base import HasRoads, Policy
from mmv2v_baselines.policies.drain import Drain, LocalDrain
from mmv2v_baselines.policies.greedy import MinDistance, Random
from mmv2v_baselines.policies.interference import LocalSearch
from mmv2v_baselines.policies.local import LocalWeight
from mmv2v_baselines.policies.max_weight import Lookahead, MaxWeight
from mmv2v_baselines.policies.rows import LocalStrongest
from mmv2v_baselines.policies.street import LocalStreet, StreetWeight
from mmv2v_baselines.policies.waf import DaPso, WeightedAlphaFair
from mmv2v_baselines.policies.wrapped import Wrapped
from mmv2v_baselines.values import parse_assignments
from mmv2v_gym import checks

_REFERENCES: dict[str, Callable[..., Any]] = {
    "random": Random,
    "asyn": Asynchronous,
    "mind": MinDistance,
    "waf": WeightedAlphaFair,
    "da-pso": DaPso,
    "max-weight": MaxWeight,
}
REFERENCE_POLICIES = tuple(_REFERENCES)
"""The names that `evaluate` runs by default."""
_REFERENCES |= {"local-weight": LocalWeight, "local-search": LocalSearch, "lookahead": Lookahead}
_REFERENCES |= {"drain": Drain, "local-drain": LocalDrain, "local-strongest": LocalStrongest}
_REFERENCES |= {"street-weight": StreetWeight, "local-street": LocalStreet}


@functools.cache
def _plugins() -> dict[str, Any]:
    """Policies that installed packages offer under the entry point group `mmv2v.policies`."""
    return {point.name: point for point in entry_points(group="mmv2v.policies")}


def policy_names() -> list[str]:
    """Every name that `make_policy` takes: our rules, and then the installed agents."""
    return [*_REFERENCES, *sorted(_plugins())]


def make_policy(name: str, env: HasRoads, seed: int | None = None, **options: object) -> Policy:
    """Make a policy for `env`, from a name in `policy_names()` or from `module:Class`.

    Options are keywords, or follow the name: `waf@csi=exact@beamwidth_deg=45`. An unknown name
    raises a ValueError, and an unknown option a TypeError.
    """
    if not isinstance(name, str):
        raise TypeError(f"a policy's name must be a string such as 'da-pso', got {name!r}")
    maker, written = parse_name(name)
    return construct(maker, env, seed, written | options)


def parse_name(name: str) -> tuple[Callable[..., Any], dict[str, Any]]:
    """What makes the policy `name@option=value`, and its options."""
    name, *written = name.split("@")
    return find_maker(name), parse_assignments(written)


def as_policy(policy: Any, env: Any, seed: int) -> Any:
    """An object with `schedule` or `predict`, or a `Wrapped`, from a name, a class or a factory."""
    if isinstance(policy := opened(policy), str):
        return make_policy(policy, env, seed)
    return construct(policy, env, seed, {})


def is_made(policy: Any) -> bool:
    """Whether this is a policy already, and not the way to make one."""
    return not isinstance(policy, type) and _decides(policy)


def _decides(policy: Any) -> bool:
    return isinstance(policy, Wrapped) or hasattr(policy, "schedule") or hasattr(policy, "predict")


def is_shipped(policy: Any) -> bool:
    """Whether this names one of the project's own policies."""
    name = policy.partition("@")[0] if isinstance(policy, str) else None
    plugin = _plugins().get(name) if name else None
    return name in _REFERENCES or (plugin is not None and plugin.module.startswith("mmv2v_agents."))


def find_maker(name: str) -> Callable[..., Any]:
    if name in _REFERENCES:
        return _REFERENCES[name]
    if name in _plugins():
        return _plugins()[name].load()
    if ":" not in name:
        raise ValueError(checks.unknown_name("policy", name, policy_names()))
    module, _, attribute = name.partition(":")
    try:
        return getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise ValueError(f"cannot load the policy {name!r}: {error}") from error


def construct(maker: Any, env: Any, seed: int | None, options: dict[str, Any]) -> Any:
    """Call `maker` with as much of `(env, seed=seed)` as it takes."""
    if is_made(maker) and not options:
        return maker
    if not callable(maker):
        raise TypeError(f"a policy needs schedule(snapshot) or predict(observation), got {maker!r}")
    parameters = inspect.signature(maker).parameters
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    known = [name for name in parameters if name not in ("env", "seed")]
    for option in options:
        if option not in known and not takes_any:
            raise TypeError(
                checks.unknown_name("policy option", option, known)
                if known
                else f"unknown policy option {option!r}; this policy takes none"
            )
    if "seed" in parameters or takes_any:
        options = options | {"seed": seed}
    takes_env = any(
        p.name not in options
        and p.kind < p.KEYWORD_ONLY
        and (p.name == "env" or p.default is p.empty)
        for p in list(parameters.values())[:1]
    )
    policy = maker(env, **options) if takes_env else maker(**options)
    if not _decides(policy):
        raise TypeError(
            f"{type(policy).__name__} is no policy: give it schedule(snapshot) or"
            " predict(observation)"
        )
    return policy


def label_policies(policies: Any) -> dict[str, Any]:
    if isinstance(policies, Mapping):
        labelled = {str(label): policy for label, policy in policies.items()}
    else:
        labelled = {}
        several = isinstance(policies, Iterable) and not isinstance(policies, str)
        for policy in policies if several else [policies]:
            label = label_of(policy)
            if label in labelled:
                raise ValueError(f"the policy {label!r} is listed twice; label each in a mapping")
            labelled[label] = policy
    if not labelled:
        raise ValueError("policies is empty; name at least one, such as 'da-pso'")
    return {label: opened(policy) for label, policy in labelled.items()}


def opened(policy: Any) -> Any:
    """The stored agent that `policy` is the path of, or else `policy` itself."""
    if isinstance(policy, str):
        name, path = policy.partition("@")[0], Path(policy)
        looks_like_one = (path.suffix == ".zip" or path.name != policy) and ":" not in policy[2:]
        if name in policy_names() or not (looks_like_one or os.path.exists(policy)):  # noqa: PTH110
            return policy
    elif not isinstance(policy, os.PathLike):
        return policy
    return entry_points(group="mmv2v.stored")["open"].load()(policy)


def label_of(policy: Any) -> str:
    if isinstance(policy, Wrapped):
        return label_of(policy.policy)
    if isinstance(policy, str | os.PathLike):
        return str(policy)
    return getattr(policy, "__name__", type(policy).__name__)
