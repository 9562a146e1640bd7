"""A policy that was made for one environment, lent to another."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from mmv2v_baselines.policies.base import Policy, attribute_of
from mmv2v_gym import Scenario

_CONSTANTS = ("scenario", "frame", "layout")  # that our policies keep of their environment


def moved_to(env: Any, policy: Any) -> Callable[[], contextlib.AbstractContextManager[None]]:
    """A context in which `policy` takes `env` for its own, as if it had been made there."""
    then = _own_simulator(policy)
    if then is None:
        return contextlib.nullcontext
    now = attribute_of(env, "simulator")
    if then is now:
        return contextlib.nullcontext
    _warn_of_old_constants(policy, then.scenario, now.scenario)
    if then.scenario != now.scenario:
        policy.warn_of_range(now.scenario)
    lent = {name: getattr(now, name) for name in _CONSTANTS if name in vars(policy)}
    lent["env"] = env

    @contextlib.contextmanager
    def moved() -> Iterator[None]:
        kept = {name: vars(policy)[name] for name in lent}
        vars(policy).update(lent)
        try:
            yield
        finally:
            vars(policy).update(kept)

    return moved


def _own_simulator(policy: Any) -> Any:
    if not isinstance(policy, Policy):
        return None
    try:
        return attribute_of(policy.env, "simulator")
    except (AttributeError, OSError):  # it has no environment, or a closed one
        return None


def _warn_of_old_constants(policy: Policy, then: Scenario, now: Scenario) -> None:
    """We know what our own constructors keep, but not what a user's does."""
    is_ours = type(policy).__init__.__module__.startswith("mmv2v_")
    is_alike = now.differences(then).keys() <= {"episode_ms"}
    if not is_ours and not is_alike:
        warnings.warn(
            f"this {type(policy).__name__} was made for other settings, and keeps whatever it"
            " worked out from them; give its class, to have it made for these",
            stacklevel=1,
        )
