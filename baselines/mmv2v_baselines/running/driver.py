"""An agent on a road: its wrappers put on and checked, and its decisions carried out."""

import copy
import inspect
import time
import warnings
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from mmv2v_baselines.catalogue import as_policy
from mmv2v_baselines.copying.proof import all_layers, learning_switch
from mmv2v_baselines.policies.wrapped import Wrapped
from mmv2v_baselines.running import models
from mmv2v_baselines.running.lending import moved_to
from mmv2v_baselines.running.packing import is_idle, same, step_limit
from mmv2v_gym import Schedule
from mmv2v_gym.wrappers import as_action_of, layers_of, require_flat_action

Info = dict[str, Any]


class Tap(gym.Wrapper):
    """Stands under an agent's wrappers, and keeps each period's own figures.

    Whatever those wrappers ask, the road runs the one episode of `seed`, and then stands still.
    """

    def __init__(self, env: Any, seed: int) -> None:
        super().__init__(env)
        self.road = env.unwrapped
        self.episode_seed = seed
        self.unread: list[Info] = []
        self.periods = 0
        self.ended = False
        self._last: Any = None

    def __getattr__(self, name: str) -> Any:
        """A copied wrapper that held its road itself now holds this in its place."""
        if name.startswith("_") or name == "road":
            raise AttributeError(name)
        return getattr(self.road, name)

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        if self.ended:  # a batch resets by itself
            return self._last[0], {}
        if self.periods:
            raise ValueError(f"the agent's wrappers end the episode after {self.periods} periods")
        return self.env.reset(seed=self.episode_seed, options=options)

    def step(self, action: Any) -> Any:
        if not self.ended:
            direct = isinstance(action, Schedule)  # from a policy that reads no observation
            self._last = self.road.run(action, observe=False) if direct else self.env.step(action)
            *_, terminated, truncated, info = self._last
            self.periods = self.periods + 1
            self.ended = bool(terminated or truncated)
            fleet = self.road.simulator.past_fleets[0]
            tx_ids = np.where(fleet["is_tx"], fleet["vehicle_id"], -1)
            self.unread.append(info | {"reward": self.road.last_reward, "tx_ids": tx_ids})
        return self._last


class Driver:
    """Iterating runs the episode of `seed`, and yields each period's `info` with its `reward`.

    Making one refuses an agent that does not fit, before any period is run.
    """

    def __init__(self, env: Any, agent: Any, seed: int) -> None:
        self.tap = Tap(env, seed)
        self.tap.road.simulator.looks.clear()
        self.env: Any = self.tap
        self._observation = self._reset()
        self.policy = self._put_on_wrappers(agent, env, seed)
        while isinstance(agent, Wrapped):
            agent = agent.policy
        self._moved = moved_to(self.env, agent)  # which does nothing to one that is made here
        if models.is_model(self.policy):
            self._check_model()
        # A policy that can decide from a snapshot does so, unless wrappers alter what it reads.
        self._schedules = hasattr(self.policy, "schedule") and not (
            getattr(self.policy, "reads_observation", False) and self.env is not self.tap
        )
        if hasattr(self.policy, "schedule"):
            require_flat_action(self.env, "a policy with schedule()")
        if not self._schedules:
            self._keywords = self._keywords_of(self.policy.predict)
        self._state: Any = None
        parts = (self.policy, *all_layers(self.env))
        is_distributed = any(getattr(part, "distributed", False) is True for part in parts)
        self.pairing = "distributed" if is_distributed else "central"

    def __iter__(self) -> Iterator[Info]:
        tap = self.tap
        first = True
        while not tap.ended:
            decide = self.policy.schedule if self._schedules else self.policy.predict
            start_s = time.perf_counter()
            with self._moved():
                decision = decide(tap.road.snapshot()) if self._schedules else self._predict(first)
            about = {"decision_ms": 1000 * (time.perf_counter() - start_s), "pairing": self.pairing}
            try:
                ended = self._step(decision)
            except (ValueError, TypeError) as error:  # most likely, the decision was malformed
                error.blamed = decide  # type: ignore[union-attr]
                raise
            if tap.periods != tap.road.simulator.periods[0]:
                raise ValueError("a wrapper or the policy steps or resets the environment itself")
            if ended and not tap.ended:
                tap.reset()  # which says why this is no score
            about["privileged"] = bool(tap.road.simulator.looks)
            first = False
            unread = tap.unread
            tap.unread = []
            for info in unread:
                yield info | about
                about["decision_ms"] = 0.0  # a wrapper may run several periods on one decision

    def _put_on_wrappers(self, agent: Any, given: Any, seed: int) -> Any:
        """Put the agent's wrappers on `self.env`, and return the policy within."""
        policy = as_policy(agent, given, seed)
        self._stated = False
        while isinstance(policy, Wrapped):
            self._wrap(policy.wrap)
            policy = as_policy(policy.policy, self.env, seed)
            self._stated = True
        if not models.is_model(policy):
            return policy
        if self._stated:
            self._wrap(lambda env: models.apply(models.vec_layers(policy, env), env))
        elif policy.get_env() is not None:
            self._wrap(models.stack_of_model(policy))
        else:  # a model.zip, whose observation space may know its form
            self._wrap(getattr(policy.observation_space, "as_layer", same))
        if hasattr(policy.policy, "resized"):  # its weights fit any number of vehicles
            policy = copy.copy(policy)
            spaces = (self.env.observation_space, self.env.action_space)
            policy.policy = policy.policy.resized(*spaces)
            policy._last_obs = None
            policy.observation_space, policy.action_space = spaces
        return policy

    def _wrap(self, wrap: Any) -> None:
        env = wrap(self.env)
        if env is self.env:
            return
        if not (isinstance(env, gym.Env) or models.is_vec_env(env)):
            raise TypeError(f"wrap must return an environment, got {env!r}")
        if not any(layer is self.tap for layer in all_layers(env)):
            raise ValueError("wrap must return the environment that it is given, in its wrappers")
        for layer in all_layers(env):
            _freeze(layer)
        self.env = env
        self._observation = self._reset()

    def _check_model(self) -> None:
        model = self.policy
        advice = f"{models.ADVICE}, or store it with save_agent(model, folder)"
        for name in ("observation_space", "action_space"):
            own = getattr(model, name)
            here = getattr(self.env, name)
            if not _same_space(own, here, bounds=name == "action_space" or not self._stated):
                raise ValueError(
                    f"the model's {name} is {_brief(own)}, and this environment's is"
                    f" {_brief(here)}; give the id and settings of its training, and {advice}."
                    " If it trained on a VehicleVecEnv, give wrap=VehicleVecEnv"
                )
        if self._stated or model.get_env() is not None or hasattr(model, "trained_unwrapped"):
            return
        last = model._last_obs if self.env is self.tap else None  # a witness to its wrappers
        altered = last is not None and not self.tap.road.layout.is_plain(last)
        if altered or (self.env is not self.tap and model._last_original_obs is not None):
            raise ValueError(
                f"the model was trained on altered observations, as under VecNormalize; {advice}"
            )
        unproved = "a plain model.zip cannot show its wrappers, so no wrappers were applied"
        warnings.warn(f"{unproved}; if it had any, {advice}", stacklevel=1)

    def _keywords_of(self, predict: Any) -> set[str]:
        """Which of Stable-Baselines3's keywords `predict` takes."""
        try:
            parameters = inspect.signature(predict).parameters
        except ValueError:  # compiled, with no signature to read
            return set()
        taken = {"state", "episode_start", "deterministic"}
        if not any(one.kind is one.VAR_KEYWORD for one in parameters.values()):
            taken &= set(list(parameters)[1:])
        is_vec = models.is_vec_env(self.env)
        has_masks = (self.env.has_attr if is_vec else self.env.has_wrapper_attr)("action_masks")
        return taken | ({"action_masks"} & set(parameters) if has_masks else set())

    def _predict(self, first: bool) -> Any:
        slots = self.env.num_envs if models.is_vec_env(self.env) else 1
        known = {
            "state": self._state,
            "episode_start": np.full(slots, first),
            "deterministic": True,
        }
        if "action_masks" in self._keywords:
            known["action_masks"] = self._masks()
        network = self.policy.policy if models.is_model(self.policy) else None
        training = network is not None and network.training
        result = self.policy.predict(self._observation, **{k: known[k] for k in self._keywords})
        if network is not None and training:  # `predict` has switched that off
            network.set_training_mode(True)
        if isinstance(result, tuple):
            result, self._state = result[0], result[1] if len(result) > 1 else None
        return result

    def _masks(self) -> Any:
        if models.is_vec_env(self.env):
            return np.stack(self.env.env_method("action_masks"))
        return self.env.get_wrapper_attr("action_masks")()

    def _reset(self) -> Any:
        if models.is_vec_env(self.env):
            self.env.seed(self.tap.episode_seed)
            return self.env.reset()
        return self.env.reset(seed=self.tap.episode_seed)[0]

    def _step(self, action: Any) -> bool:
        road = self.tap.road
        is_vec = models.is_vec_env(self.env)
        bare = self.env is self.tap and self.tap.env is road
        if self._schedules and not (bare and isinstance(action, Schedule)):
            action = as_action_of(self.env, road.encode(action))
            action = action[None] if is_vec else action
        self._observation, _, *ends, _ = self.env.step(action)
        return not is_vec and any(ends)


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
    road = layers[-1].env
    limit = step_limit(env)

    def over(tap: gym.Env) -> Any:
        innermost.env = tap
        return env

    try:
        limited = gym.wrappers.TimeLimit(road, limit) if limit else road
        yield from Driver(limited, Wrapped(policy, over), seed)
    finally:
        innermost.env = road


def _freeze(layer: Any) -> None:
    switch = learning_switch(layer)
    if switch and getattr(vars(layer).get("obs_rms"), "count", 1) < 1 and getattr(layer, switch):
        warnings.warn(
            f"the agent's {type(layer).__name__} has no statistics, and so gathers them anew in"
            " each episode; give it those from training",
            stacklevel=1,
        )
    elif switch:
        setattr(layer, switch, False)


def _same_space(own: Any, here: Any, bounds: bool) -> bool:
    """A stated wrapper need not declare its observation's bounds, but they define an action."""
    if isinstance(own, gym.spaces.Box) and isinstance(here, gym.spaces.Box):
        alike = own.shape == here.shape
        return alike and not (
            bounds and (own.low != here.low).any() | (own.high != here.high).any()
        )
    return own == here


def _brief(space: Any) -> str:
    if isinstance(space, gym.spaces.Box):
        return f"Box({space.low.min():g}, {space.high.max():g}, {space.shape})"
    return f"{type(space).__name__}{space.shape or ''}"
