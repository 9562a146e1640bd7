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
from mmv2v_baselines.policies.base import HasRoads, Policy, attribute_of
from mmv2v_baselines.policies.best_air import BestAir
from mmv2v_baselines.policies.bids import Bids
from mmv2v_baselines.policies.drain import Drain, LocalDrain
from mmv2v_baselines.policies.greedy import MinDistance, Random
from mmv2v_baselines.policies.interference import LocalSearch
from mmv2v_baselines.policies.local import LocalPolicy, LocalWeight
from mmv2v_baselines.policies.max_weight import Lookahead, MaxWeight
from mmv2v_baselines.policies.priced import Priced
from mmv2v_baselines.policies.ranges import Crowd, check_room
from mmv2v_baselines.policies.rows import LocalStrongest
from mmv2v_baselines.policies.street import LocalStreet, StreetWeight
from mmv2v_baselines.policies.tracker import Tracker
from mmv2v_baselines.policies.waf import DaPso, WeightedAlphaFair
from mmv2v_baselines.policies.wrapped import Wrapped, unwrap
from mmv2v_baselines.shipped_agents import NAMED_TWINS, SHIPPED_AGENTS
from mmv2v_baselines.values import parse_assignments
from mmv2v_gym.plumbing import checks

_RULES: dict[str, Callable[..., Any]] = {
    "random": Random,
    "asyn": Asynchronous,
    "mind": MinDistance,
    "waf": WeightedAlphaFair,
    "da-pso": DaPso,
    "max-weight": MaxWeight,
    "local-weight": LocalWeight,
    "local-search": LocalSearch,
    "lookahead": Lookahead,
    "drain": Drain,
    "local-drain": LocalDrain,
    "local-strongest": LocalStrongest,
    "street-weight": StreetWeight,
    "local-street": LocalStreet,
    "priced": Priced,
    "tracker": Tracker,
    "bids": Bids,
}
_BYTES_PER_LINK = 400  # the most that one of our policies was seen to take for a feasible link
_AGENTS = (*SHIPPED_AGENTS, *NAMED_TWINS)
REFERENCE_POLICIES = ("random", "asyn", "mind", "waf", "da-pso", "max-weight")
"""The names that `evaluate` runs by default."""


@functools.cache
def _plugins() -> dict[str, Any]:
    """Policies that installed packages offer under the entry point group `mmv2v.policies`."""
    return {point.name: point for point in entry_points(group="mmv2v.policies")}


@functools.cache
def _of_the_agents(name: str) -> Callable[..., Any]:
    """A function of `mmv2v_agents`, which stands above this package and so is not imported."""
    return entry_points(group="mmv2v.stored")[name].load()


def policy_names() -> list[str]:
    """Every name that `make_policy` takes: our rules, and then our agents and any plugins."""
    return [*_RULES, *sorted({*_AGENTS, *_plugins()})]


def make_policy(name: str, env: HasRoads, seed: int | None = None, **options: object) -> Policy:
    """Make a policy for `env`, from a name in `policy_names()` or from `module:Class`.

    Options are keywords, or follow the name: `waf@csi=exact@beamwidth_deg=45`. All of ours take
    `air="best"`. An unknown option raises a TypeError. An unknown name raises a ValueError, and so
    does a policy that would not fit the memory.
    """
    if not isinstance(name, str):
        raise TypeError(f"a policy's name must be a string such as 'da-pso', got {name!r}")
    maker, written = parse_name(name)
    options = written | options
    if not is_shipped(name):
        return _fitting(name, construct(maker, env, seed, options), env)
    air = options.pop("air", "usual")
    pairing = construct(maker, env, seed, options)
    lists_links = not (isinstance(pairing, LocalPolicy) or pairing.reads_observation)
    _fitting(name, pairing, env, lists_links)
    if checks.choice("air", air, ("usual", "best")) == "usual":
        return pairing
    return _fitting(name, BestAir(env, pairing), env)


def _fitting(name: str, policy: Any, env: Any, lists_links: bool = False) -> Any:
    """`policy`, unless it is seen to need more memory than there is."""
    if isinstance(policy, Policy) and env is not None:
        crowd = Crowd.of(*(attribute_of(env, part) for part in ("scenario", "vehicles", "frame")))
        needed_bytes = policy.needed_bytes(crowd) + lists_links * crowd.links * _BYTES_PER_LINK
        check_room(name, crowd, needed_bytes, policy.memory_grows_with)
    return policy


def parse_name(name: str) -> tuple[Callable[..., Any], dict[str, Any]]:
    """What makes the policy `name@option=value`, and its options."""
    name, *written = name.split("@")
    return find_maker(name), parse_assignments(written)


def as_policy(policy: Any, env: Any, seed: int) -> Any:
    """An object with `schedule` or `predict`, or a `Wrapped`, from a name, a class or a factory."""
    policy = opened(policy)
    if isinstance(policy, str):
        return make_policy(policy, env, seed)
    return _fitting(label_of(policy), construct(policy, env, seed, {}), env)


def is_made(policy: Any) -> bool:
    """Whether this is a policy already, and not the way to make one."""
    return not isinstance(policy, type) and _decides(policy)


def _decides(policy: Any) -> bool:
    return isinstance(policy, Wrapped) or hasattr(policy, "schedule") or hasattr(policy, "predict")


def is_shipped(policy: Any) -> bool:
    """Whether this names one of the project's own policies."""
    if not isinstance(policy, str):
        return False
    return policy.partition("@")[0] in (*_RULES, *_AGENTS)


def find_maker(name: str) -> Callable[..., Any]:
    """What makes the policy of a name with no options: ours, a plugin's, or `module:Class`."""
    if name in _RULES:
        return _RULES[name]
    if name in _AGENTS:
        agent = SHIPPED_AGENTS[NAMED_TWINS.get(name, name)]
        return _of_the_agents("shipped")(agent, is_twin=name in NAMED_TWINS)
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
    takes_any = any(one.kind is one.VAR_KEYWORD for one in parameters.values())
    if not takes_any:
        _check_options(options, [name for name in parameters if name not in ("env", "seed")])
    if takes_any or "seed" in parameters:
        options = options | {"seed": seed}

    first = next(iter(parameters.values()), None)
    takes_env = first is not None and first.name not in options and _is_for_env(first)
    policy = maker(env, **options) if takes_env else maker(**options)
    if not _decides(policy):
        raise TypeError(
            f"{type(policy).__name__} is no policy: give it schedule(snapshot) or"
            " predict(observation)"
        )
    return policy


def _check_options(options: Iterable[str], known: list[str]) -> None:
    for option in options:
        if not known:
            raise TypeError(f"unknown policy option {option!r}; this policy takes none")
        if option not in known:
            raise TypeError(checks.unknown_name("policy option", option, known))


def _is_for_env(first: inspect.Parameter) -> bool:
    """A maker's first parameter is, if it is named so or if it needs a value."""
    is_positional = first.kind < first.KEYWORD_ONLY
    return is_positional and (first.name == "env" or first.default is first.empty)


def label_policies(policies: Any) -> dict[str, Any]:
    """One policy, several or a mapping, as a mapping with any stored agents opened.

    A method's training runs become a list, and a pattern of folders stays as it is.
    """
    if isinstance(policies, Mapping):
        labelled = {str(label): policy for label, policy in policies.items()}
    elif isinstance(policies, Iterable) and not isinstance(policies, str):
        labelled = _by_own_labels(policies)
    else:
        labelled = _by_own_labels([policies])
    if not labelled:
        raise ValueError("policies is empty; name at least one, such as 'da-pso'")
    return {label: _opened_runs(label, policy) for label, policy in labelled.items()}


def _opened_runs(label: str, policy: Any) -> Any:
    if not isinstance(policy, list | tuple) or is_made(policy):
        return policy if is_pattern(policy) else opened(policy)
    if not policy:
        raise ValueError(f"the method {label!r} has no training runs")
    return [opened(run) for run in policy]


def is_pattern(policy: Any) -> bool:
    """Whether it is a path with `*` or `{task}` in it, and no file's very name."""
    text = os.fspath(policy) if isinstance(policy, str | os.PathLike) else ""
    return ("*" in text or "{task}" in text) and not os.path.exists(text)  # noqa: PTH110


def _by_own_labels(policies: Iterable[Any]) -> dict[str, Any]:
    labelled = {}
    for policy in policies:
        label = label_of(policy)
        if label in labelled:
            raise ValueError(f"the policy {label!r} is listed twice; label each in a mapping")
        labelled[label] = policy
    return labelled


def opened(policy: Any) -> Any:
    """The stored agent that `policy` is the path of, or else `policy` itself."""
    if not _is_path(policy):
        return policy
    return _of_the_agents("open")(policy)


def _is_path(policy: Any) -> bool:
    if not isinstance(policy, str):
        return isinstance(policy, os.PathLike)
    if policy.partition("@")[0] in policy_names():
        return False
    path = Path(policy)
    has_folder = path.name != policy
    names_a_class = ":" in policy[2:]  # and not a drive of Windows
    looks_like_one = (has_folder or path.suffix == ".zip") and not names_a_class
    return looks_like_one or os.path.exists(policy)  # noqa: PTH110


def label_of(policy: Any) -> str:
    """What a table calls a policy that was given no label."""
    policy, _ = unwrap(policy)
    if isinstance(policy, str | os.PathLike):
        return str(policy)
    return getattr(policy, "__name__", type(policy).__name__)
