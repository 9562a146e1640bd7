"""A policy that was made for one environment, lent to another."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from mmv2v_baselines.policies.base import Policy, attribute_of

_CONSTANTS = ("scenario", "frame", "layout")  # that our policies keep of their environment


def moved_to(env: Any, policy: Any) -> Callable[[], contextlib.AbstractContextManager[None]]:
    """A context in which `policy` takes `env` for its own, as if it had been made there."""
    now = then = attribute_of(env, "simulator")
    with contextlib.suppress(AttributeError, OSError):  # it has no environment, or a closed one
        then = attribute_of(policy.env, "simulator") if isinstance(policy, Policy) else now
    if then is now:
        return contextlib.nullcontext
    length = {"episode_ms": now.scenario.episode_ms}
    alike = now.scenario.settings() == then.scenario.settings() | length
    if not alike and not type(policy).__init__.__module__.startswith("mmv2v_"):
        warnings.warn(
            f"this {type(policy).__name__} was made for other settings, and keeps whatever it"
            " worked out from them; give its class, to have it made for these",
            stacklevel=1,
        )
    lent = {name: getattr(now, name) for name in _CONSTANTS if name in vars(policy)} | {"env": env}

    @contextlib.contextmanager
    def moved() -> Iterator[None]:
        kept = {name: vars(policy)[name] for name in lent}
        vars(policy).update(lent)
        try:
            yield
        finally:
            vars(policy).update(kept)

    return moved
