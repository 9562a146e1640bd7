"""A policy's `predict`, called with those of Stable-Baselines3's keywords that it takes."""

import collections
import contextlib
import copy
import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np

from mmv2v_baselines.running import models
from mmv2v_baselines.running.stepping import SingleSteps

_USUAL_KEYWORDS = {"state", "episode_start", "deterministic"}
_MASKS = "action_masks"
_PLAIN_STATE = (list, dict, set, collections.deque, np.ndarray)


class Asker:
    """Asks one policy for each action of an episode, and keeps its recurrent state."""

    def __init__(self, policy: Any, steps: SingleSteps) -> None:
        self.policy = policy
        self.steps = steps
        self._state: Any = None
        self._is_first = True
        named, takes_any = _parameters_of(policy.predict)
        self._keywords = set(_USUAL_KEYWORDS) if takes_any else _USUAL_KEYWORDS & named
        has_masks = (takes_any or _MASKS in named) and steps.has_masks()
        if has_masks:
            self._keywords.add(_MASKS)
        self._masks_are_on_trial = has_masks and _MASKS not in named

    def action(self) -> Any:
        """For the latest observation."""
        result = self._try_masks() if self._masks_are_on_trial else self._predict()
        self._is_first = False
        if not isinstance(result, tuple):
            return result
        self._state = result[1] if len(result) > 1 else None
        return result[0]

    def _try_masks(self) -> Any:
        """A `predict(observation, **keywords)` may hand them on to a model that takes no masks.

        Then it is asked again without them, with its own attributes put back as they were.
        """
        self._masks_are_on_trial = False
        attributes = getattr(self.policy, "__dict__", {})
        before = {name: _kept(value) for name, value in attributes.items()}
        try:
            return self._predict()
        except TypeError as error:
            if _MASKS not in str(error) or "keyword" not in str(error):
                raise
        attributes.clear()
        attributes.update(before)
        self._keywords.remove(_MASKS)
        return self._predict()

    def _predict(self) -> Any:
        known = {
            "state": self._state,
            "episode_start": np.full(self.steps.slots, self._is_first),
            "deterministic": True,
        }
        if _MASKS in self._keywords:
            known[_MASKS] = self.steps.masks()
        keywords = {name: known[name] for name in self._keywords}
        with _training_mode_kept(self.policy):
            return self.policy.predict(self.steps.observation, **keywords)


def _parameters_of(predict: Any) -> tuple[set[str], bool]:
    """The names of those after the observation, and whether it takes any other keyword."""
    try:
        parameters = inspect.signature(predict).parameters
    except ValueError:  # compiled, with no signature to read
        return set(), False
    takes_any = any(one.kind is one.VAR_KEYWORD for one in parameters.values())
    return set(list(parameters)[1:]), takes_any


def _kept(value: Any) -> Any:
    """A copy of what a call may change in place. A model or an environment is left as it is."""
    if isinstance(value, np.random.Generator):
        return copy.deepcopy(value)
    return copy.copy(value) if isinstance(value, _PLAIN_STATE) else value


@contextlib.contextmanager
def _training_mode_kept(policy: Any) -> Iterator[None]:
    """A model's `predict` takes all its layers out of training mode."""
    modules = policy.policy.modules() if models.is_model(policy) else ()
    training = [module for module in modules if module.training]
    try:
        yield
    finally:
        for module in training:
            module.training = True
