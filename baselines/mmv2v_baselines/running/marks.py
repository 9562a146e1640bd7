"""Whether an agent's pairing counts as central, talking or distributed."""

import inspect
from typing import Any

import gymnasium as gym
import numpy as np

from mmv2v_baselines.copying.layers import (
    all_layers,
    is_by_vehicle,
    is_from_library,
    runs_users_code,
)
from mmv2v_baselines.policies.talking import TalkingPolicy

_KEEP_ROWS_APART = ("VecNormalize", "VecMonitor", "VecFrameStack")


def pairing_of(policy: Any, env: Any) -> str:
    """The policy's own word holds, and else that of the outermost layer that gives one.

    A batch of vehicles loses its word under a wrapper that could show one vehicle another's row.
    """
    may_be_mixed = False
    for part in (policy, *all_layers(env)):
        word = _word_of(part)
        if word is not None:
            is_mixed = may_be_mixed and any(map(is_by_vehicle, all_layers(part)))
            if is_mixed or not word:
                return "central"
            return "talking" if talk_of(policy, env) else "distributed"
        may_be_mixed |= _may_mix_rows(part)
    return "central"


def talk_of(policy: Any, env: Any) -> list[int]:
    """The rounds in a period and the numbers in a message, or nothing if vehicles do not talk."""
    for part in (policy, *all_layers(env)):
        talker = part.pairing_policy if hasattr(type(part), "pairing_policy") else part
        if isinstance(talker, TalkingPolicy):
            return [int(talker.rounds), int(talker.message_size)]
        form = getattr(part, "__dict__", {}).get("vehicle_form")
        if form is not None and form.message_size:
            return [1, form.message_size]
    return []


def _word_of(part: Any) -> bool | None:
    """Its own, and not one that it only passes on from what it wraps."""
    is_wrapper = hasattr(type(part), "getattr_recursive") or hasattr(type(part), "unwrapped")
    if is_wrapper and inspect.getattr_static(part, "distributed", None) is None:
        return None
    word = getattr(part, "distributed", None)
    return bool(word) if isinstance(word, bool | np.bool_) else None


def _may_mix_rows(part: Any) -> bool:
    if isinstance(part, gym.vector.VectorWrapper):
        return runs_users_code(part)
    is_vec_wrapper = hasattr(type(part), "getattr_recursive")
    return is_vec_wrapper and not is_from_library(part, *_KEEP_ROWS_APART)
