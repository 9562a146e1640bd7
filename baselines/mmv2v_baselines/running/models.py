"""What stands between a Stable-Baselines3 model and its road, moved to another road and proved.

Stable-Baselines3 is imported only once there is a model, and so once it is loaded anyway.
"""

import copy
import functools
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import gymnasium as gym
from gymnasium.wrappers import TransformAction, TransformObservation

from mmv2v_baselines.copying.proof import generators_kept, prove
from mmv2v_baselines.copying.subclasses import as_vec_env, own_batch, rebatch
from mmv2v_baselines.copying.whole import is_users
from mmv2v_baselines.policies.base import attribute_of
from mmv2v_baselines.running.packing import Packed, is_idle, pack, pack_remote, unpack
from mmv2v_gym import Scenario
from mmv2v_gym.env import MmV2VEnv

ADVICE = "state its wrappers with Wrapped(model, wrap=lambda env: YourWrapper(env))"
# These fix what an observation or an action means, so an agent cannot carry over a change in them.
_MEANING = ("neighbours", "coverage_m", "min_beamwidth_deg", "sector_deg")
_TRANSFORMS = {TransformObservation: "observation_space", TransformAction: "action_space"}

Layer = Callable[[Any], Any]  # wraps an environment. Stored agents name the functions below


def is_model(policy: Any) -> bool:
    base = sys.modules.get("stable_baselines3.common.base_class")
    return base is not None and isinstance(policy, base.BaseAlgorithm)


def is_vec_env(env: Any) -> bool:
    return hasattr(env, "env_method")


@dataclass(frozen=True)
class Stack:
    """A frozen copy of an environment's wrappers. Calling it puts them around another road."""

    layers: list[Layer]  # innermost first
    scenario: Scenario  # that they were made on, with any limit on an episode's steps
    vehicles: int | None  # None where any number will do
    settled: list[str]  # see `Packed`
    modules: tuple[str, ...] = ()

    def __call__(self, env: Any) -> Any:
        road = env.unwrapped
        check_fit(self.scenario, self.vehicles, road, "the agent")
        now = road.scenario.settings()
        then = self.scenario.settings()
        changed = [name for name in now if now[name] != then[name] and name != "episode_ms"]
        if changed and self.settled:
            raise ValueError(
                f"the agent's wrapper {self.settled[0]} was made for {changed[0]} ="
                f" {then[changed[0]]}, and this environment has {now[changed[0]]}; {ADVICE}"
            )
        return apply(self.layers, env)


def apply(layers: list[Layer], env: Any) -> Any:
    for layer in layers:
        env = layer(env)
    return env


def check_fit(trained: Scenario, vehicles: int | None, env: Any, agent: str) -> None:
    """Refuse an `env` in which the agent's observations or actions would mean something else."""
    scenario = attribute_of(env, "scenario")
    pairs = {name: (getattr(trained, name), getattr(scenario, name)) for name in _MEANING}
    if vehicles is not None:  # a flat network has an input for every row
        pairs["vehicle rows"] = vehicles, attribute_of(env, "vehicles")
    for name, (then, now) in pairs.items():
        if then != now:
            raise ValueError(
                f"{agent} does not fit this environment: it was trained with"
                f" {name} = {then:g}, and this one has {now:g}"
            )


def stack_of(env: Any, with_vec_layers: bool = True) -> Stack:
    """The wrappers of a `VecEnv`, proved to act as it does, or an error that says what to pass."""
    if "supersuit" in type(env).__module__:
        raise ValueError(
            "a SuperSuit batch hides its roads from us. Train on VehicleVecEnv(env_id, roads=4) in"
            " its place, or score the model as a LocalPolicy whose act(row) calls its predict"
        )
    try:
        outer, base = peel(env)
        between, batch = _peel_batch(base)
        packed = _pack_roads(batch)
        first = attribute_of(base, "simulator")
        layers = [functools.partial(unpack, packed.pickled)] if packed.names else []
        by_vehicle = [base.as_layer()] if hasattr(base, "as_layer") else []
        layers += between + ([own_batch(base)] if is_users(type(base)) else by_vehicle)
        own = [layer.args[0] for layer in (*layers, *outer) if layer.func is rebatch]
        stack = Stack(
            [*layers, *outer],
            limit_steps(first.scenario, packed.max_episode_steps),
            None if by_vehicle else first.vehicles,
            packed.settled + [kind.__name__ for kind in own],
            (*packed.modules, *(kind.__module__ for kind in own)),
        )
        with generators_kept():
            prove(env, as_vec_env(stack(MmV2VEnv(**stack.scenario.settings()))))
    except Exception as error:  # the user's code runs in the proof, and can raise anything
        raise ValueError(f"the model's environment cannot be rebuilt: {error}; {ADVICE}") from error
    return stack if with_vec_layers else replace(stack, layers=list(layers))


def stack_of_model(model: Any, with_vec_layers: bool = True) -> Stack:
    stack = stack_of(model.get_env(), with_vec_layers)
    return replace(stack, vehicles=None) if hasattr(model.policy, "resized") else stack


def limit_steps(scenario: Scenario, steps: int | None) -> Scenario:
    return Scenario.from_settings(scenario.settings() | {"max_episode_steps": steps})


def vec_layers(model: Any, wrapped: Any) -> list[Layer]:
    """The model's `VecNormalize` and `VecFrameStack`, unless the user's `wrapped` states those."""
    if model.get_env() is None or (is_vec_env(wrapped) and not hasattr(type(wrapped), "as_layer")):
        return []
    return peel(model.get_env())[0]


def peel(env: Any) -> tuple[list[Any], Any]:
    """Take off Stable-Baselines3's wrappers."""
    from stable_baselines3.common.vec_env import VecEnvWrapper, VecFrameStack, VecNormalize

    layers: list[Layer] = []
    while isinstance(env, VecEnvWrapper):
        if type(env) is VecNormalize:
            layers.insert(0, functools.partial(vec_normalize, copy.deepcopy(env.__getstate__())))
        elif type(env) is VecFrameStack:
            layers.insert(0, functools.partial(vec_frame_stack, *_stacking(env.stacked_obs)))
        elif not is_idle(env):
            layers.insert(0, own_batch(env))
        env = env.venv
    return layers, env


def _stacking(stacked: Any) -> tuple[int, Any]:
    if hasattr(stacked, "sub_stacked_observations"):
        parts = stacked.sub_stacked_observations.items()
        return stacked.n_stack, {key: _stacking(part)[1] for key, part in parts}
    return stacked.n_stack, "first" if stacked.channels_first else "last"


def _peel_batch(base: Any) -> tuple[list[Any], Any]:
    """Take off Gymnasium's vector wrappers under an `SB3VecEnv`, as their single forms."""
    batch: Any = getattr(base, "envs", None)
    if not isinstance(batch, gym.vector.VectorEnv):
        return [], base
    vector = gym.wrappers.vector
    layers = list[Layer]()
    while isinstance(batch, gym.vector.VectorWrapper):
        single: Any = getattr(batch, "wrapper", None)
        if type(batch) is vector.NormalizeObservation:
            statistics = copy.deepcopy(batch.obs_rms)
            layers.insert(0, functools.partial(normalize, statistics, batch.epsilon))
        elif kind := next((one for one in _TRANSFORMS if isinstance(single, one)), None):
            form = {name: getattr(single, name) for name in ("func", _TRANSFORMS[kind])}
            layers.insert(0, functools.partial(kind, **form))
        elif not is_idle(batch) and (is_users(type(batch)) or "Reward" not in str(type(batch))):
            raise ValueError(f"{type(batch).__name__} wraps a whole batch")
        batch = batch.env
    return layers, batch


def _pack_roads(batch: Any) -> Packed:
    """The wrappers of a batch's first road, which the others must have too."""
    if hasattr(batch, "envs"):
        roads = [pack(env) for env in batch.envs]
    elif hasattr(batch, "simulator"):  # the native batch, whose roads have no wrappers
        roads = [Packed([], [], b"")]
    else:
        roads = pack_remote(batch, batch.env_method if is_vec_env(batch) else batch.call)
    if any(road.names != roads[0].names for road in roads):
        raise ValueError("its roads have different wrappers")
    return roads[0]


def normalize(statistics: Any, epsilon: float, env: gym.Env) -> gym.Env:
    wrapper: Any = gym.wrappers.NormalizeObservation(env, epsilon)
    wrapper.obs_rms = statistics
    return wrapper


def vec_normalize(state: dict[str, Any], env: Any) -> Any:
    from stable_baselines3.common.vec_env import VecNormalize

    wrapper = VecNormalize.__new__(VecNormalize)
    wrapper.__setstate__(state)
    if not wrapper.norm_obs:  # and so it fits any number of vehicles
        wrapper.observation_space = env.observation_space
        wrapper.action_space = env.action_space
    wrapper.set_venv(as_vec_env(env))
    return wrapper


def vec_frame_stack(frames: int, channels_order: Any, env: Any) -> Any:
    from stable_baselines3.common.vec_env import VecFrameStack

    return VecFrameStack(as_vec_env(env), frames, channels_order)
