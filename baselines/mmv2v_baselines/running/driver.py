"""An agent on a road: its wrappers put on and checked, and its decisions carried out."""

import contextlib
import functools
import time
import warnings
from collections.abc import Iterator
from typing import Any

import gymnasium as gym

from mmv2v_baselines.catalogue import as_policy
from mmv2v_baselines.copying.layers import (
    all_layers,
    is_by_vehicle,
    is_idle,
    is_parallel_env,
    learning_switch,
    step_limit,
)
from mmv2v_baselines.copying.subclasses import BY_VEHICLE
from mmv2v_baselines.policies.wrapped import Wrapped, unwrap
from mmv2v_baselines.running import fitting, models
from mmv2v_baselines.running.asking import Asker
from mmv2v_baselines.running.lending import moved_to
from mmv2v_baselines.running.marks import pairing_of, talk_of
from mmv2v_baselines.running.stepping import steps_of
from mmv2v_baselines.running.tap import LEAVE_IT_OUT, Info, Tap
from mmv2v_gym import Schedule
from mmv2v_gym.wrappers import (
    PairsAndWidths,
    as_action_of,
    layers_of,
    recording_slots,
    require_flat_action,
)

__all__ = ["Driver", "Info", "Tap", "play"]


class Driver:
    """Iterating runs the episode of `seed`, and yields each period's `info` with its `reward`.

    Making one refuses an agent that does not fit, before any period is run.
    """

    def __init__(self, env: Any, agent: Any, seed: int) -> None:
        self.tap = Tap(env, seed)
        self.tap.road.simulator.start_scoring()
        self._steps = steps_of(self.tap)  # and then of the agent's wrappers around it
        self._steps.reset(seed)
        with _missing_slots_explained():
            self.policy = self._put_on_wrappers(agent, env, seed)
        self._moved = moved_to(self.env, unwrap(agent)[0])  # which leaves one made here alone

        self._schedules = self._decides_from_snapshot()
        if not self._schedules:
            self._asker = Asker(self.policy, self._steps)
        self.pairing = pairing_of(self.policy, self.env)
        self.talk = talk_of(self.policy, self.env)

    @property
    def env(self) -> Any:
        """The road, in the agent's wrappers."""
        return self._steps.env

    def __iter__(self) -> Iterator[Info]:
        idle_steps = 0
        decision_ms = 0.0  # since the last period, however many steps the wrappers made of it
        while not self.tap.ended:
            start_s = time.perf_counter()
            with self._moved():
                decision = self._decide()
            decision_ms += 1000 * (time.perf_counter() - start_s)

            with _missing_slots_explained():
                ended = self._step(decision)
            periods = self.tap.take_unread()
            idle_steps = 0 if periods else idle_steps + 1
            self._check_progress(ended, idle_steps)
            privileged = bool(self.tap.road.simulator.looks)
            for info in periods:
                about = {
                    "decision_ms": decision_ms,
                    "pairing": self.pairing,
                    "talk": self.talk,
                    "privileged": privileged,
                }
                yield info | about
                decision_ms = 0.0

    def _check_progress(self, ended: bool, idle_steps: int) -> None:
        tap = self.tap
        if tap.periods != tap.road.simulator.periods[0]:
            raise ValueError("a wrapper or the policy steps or resets the environment itself")
        if idle_steps >= tap.most_idle_steps or (ended and not tap.periods):
            raise ValueError(
                f"the agent's wrappers took {idle_steps:,} steps, and did not step the scored road."
                f" If one makes roads of its own, as for training on a mix, {LEAVE_IT_OUT}"
            )
        if ended and not tap.ended:
            raise tap.ended_early()

    def _put_on_wrappers(self, agent: Any, given: Any, seed: int) -> Any:
        """Put the agent's wrappers on `self.env`, and return the policy within."""
        policy = as_policy(agent, given, seed)
        if models.trained_with_slots(unwrap(policy)[0]):
            recording_slots(self.tap)
            self._steps.reset(seed)
        is_stated = isinstance(policy, Wrapped)
        while isinstance(policy, Wrapped):
            self._wrap(policy.wrap)
            policy = as_policy(policy.policy, self.env, seed)
        if not models.is_model(policy):
            return policy
        check_kind_for_a_model(self.env)

        is_plain_archive = False
        if is_stated:
            self._wrap(functools.partial(models.apply, models.vec_layers(policy, self.env)))
        elif policy.get_env() is not None:
            self._wrap(models.stack_of_model(policy))
        else:
            is_plain_archive = not hasattr(policy, "trained_unwrapped")
            if hasattr(policy.observation_space, "as_layer"):  # it trained on a VehicleVecEnv
                self._wrap(policy.observation_space.as_layer)
            elif self.tap.road.scenario.tuning_entries and not fitting.tunes(policy):
                self._wrap(PairsAndWidths)
        fitting.check_tuning(policy, self.tap.road)
        model = fitting.resized(policy, self.env)
        fitting.check_spaces(model, self.env, is_stated)
        if is_plain_archive:
            fitting.check_plain_archive(model, self.env)
        return model

    def _wrap(self, wrap: Any) -> None:
        env = wrap(self.env)
        if env is self.env:
            return
        steps = steps_of(env)
        if not any(layer is self.tap for layer in all_layers(env)):
            raise ValueError(
                "wrap must return the environment that it is given, in wrappers that each keep"
                " what they wrap as an attribute, such as self.env"
            )
        for layer in all_layers(env):
            _freeze(layer)
        self._steps = steps
        steps.reset(self.tap.episode_seed)

    def _decides_from_snapshot(self) -> bool:
        """A policy that can do so does, unless wrappers may alter an observation that it reads."""
        if not hasattr(self.policy, "schedule"):
            return False
        if any(is_by_vehicle(layer) for layer in all_layers(self.env)):
            raise ValueError(
                "a policy with schedule() decides for the whole road, and a form by vehicle"
                " takes an action for each agent; score that policy without the wrap"
            )
        require_flat_action(self.env, "a policy with schedule()")
        return self.env is self.tap or not getattr(self.policy, "reads_observation", False)

    def _decide(self) -> Any:
        if self._schedules:
            return self.policy.schedule(self.tap.road.snapshot())
        return self._asker.action()

    def _step(self, decision: Any) -> bool:
        """Returns whether the wrappers have ended the episode."""
        try:
            action = self._action_for(decision) if self._schedules else decision
            return self._steps.step(action)
        except (ValueError, TypeError) as error:  # most likely, the decision was malformed
            vars(error)["blamed"] = self.policy.schedule if self._schedules else self.policy.predict
            raise

    def _action_for(self, schedule: Any) -> Any:
        is_bare = self.env is self.tap and self.tap.env is self.tap.road
        if is_bare and isinstance(schedule, Schedule):
            return schedule  # which the tap runs as it is
        action = as_action_of(self.env, self.tap.road.encode(schedule))
        return action if isinstance(self.env, gym.Env) else action[None]


def play(env: Any, policy: Any, seed: int) -> Iterator[Info]:
    """Run an episode, yielding each period's `info` with the environment's own `reward` added.

    `policy` is anything that `evaluate` takes. One that is made here gets the episode's seed. If
    `env` has wrappers that matter to an agent, they state the policy's.
    """
    layers = [layer for layer in layers_of(env) if not is_idle(layer)]
    if not layers:
        yield from Driver(env, policy, seed)
        return
    innermost = layers[-1]
    road = innermost.env
    limit = step_limit(env)

    def over(tap: gym.Env) -> Any:
        innermost.env = tap
        return env

    try:
        limited = gym.wrappers.TimeLimit(road, limit) if limit else road
        yield from Driver(limited, Wrapped(policy, over), seed)
    finally:
        innermost.env = road


@contextlib.contextmanager
def _missing_slots_explained() -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        if error.args != ("slots",):
            raise
        raise ValueError(
            'the agent reads info["slots"], which this road does not record; give'
            " record_slots=True, or begin its wrap with mmv2v_gym.wrappers.recording_slots(env)"
        ) from error


def check_kind_for_a_model(env: Any) -> None:
    """Refuse what a `wrap` has returned, unless a model of Stable-Baselines3 can act in it."""
    if is_parallel_env(env):
        raise ValueError(f"a model of Stable-Baselines3 takes no dict of agents; {BY_VEHICLE}")


def _freeze(layer: Any) -> None:
    """Stop a normaliser's learning, unless it has learned nothing yet."""
    switch = learning_switch(layer)
    if switch is None or not getattr(layer, switch):
        return
    samples = getattr(vars(layer).get("obs_rms"), "count", 1)
    if samples >= 1:
        setattr(layer, switch, False)
        return
    warnings.warn(
        f"the agent's {type(layer).__name__} has no statistics, and so gathers them anew in each"
        " episode; give it those from training",
        stacklevel=1,
    )
