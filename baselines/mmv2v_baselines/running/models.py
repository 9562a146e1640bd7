"""What stands between a Stable-Baselines3 model and its road, moved to another road and proved.

Stable-Baselines3 is imported only once there is a model, and so once it is loaded anyway.
"""

import contextlib
import functools
import itertools
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NoReturn

from mmv2v_baselines.copying import batches
from mmv2v_baselines.copying.apart import scoring
from mmv2v_baselines.copying.batches import normalize, vec_frame_stack, vec_normalize
from mmv2v_baselines.copying.layers import (
    all_layers,
    is_users,
    is_vec_env,
    runs_users_code,
    step_limit,
    unwatched_layers,
)
from mmv2v_baselines.copying.packing import Layer, Packed, apply, frozen, pack, pack_remote, unpack
from mmv2v_baselines.copying.proof import prove
from mmv2v_baselines.copying.subclasses import as_vec_env, own_batch, rebuild_batch
from mmv2v_baselines.copying.workers import in_workers
from mmv2v_baselines.policies.base import attribute_of
from mmv2v_baselines.policies.ranges import warn_of_other_budget
from mmv2v_gym import Scenario
from mmv2v_gym.env import MmV2VEnv
from mmv2v_gym.wrappers import PairsAndWidths, recording_slots

__all__ = [
    "ADVICE",
    "Layer",
    "Stack",
    "apply",
    "check_fit",
    "is_model",
    "is_vec_env",
    "limit_steps",
    "normalize",
    "scenario_of",
    "stack_of",
    "stack_of_model",
    "stored_vec_layer",
    "vec_frame_stack",
    "vec_layers",
    "vec_normalize",
]

ADVICE = (
    "state the wrappers that the agent needs: Wrapped(model, wrap=lambda env: YourWrapper(env)) for"
    " evaluate, save_agent and sweeps, or V2VCallback(wrap=...) while it trains"
)
# These fix what an observation or an action means, so an agent cannot carry over a change in them.
_MEANING = ("neighbours", "coverage_m", "min_beamwidth_deg", "sector_deg")
_TUNING = ("min_power_dbm", "bands")


def is_model(policy: Any) -> bool:
    """Whether it is a model of Stable-Baselines3."""
    base = sys.modules.get("stable_baselines3.common.base_class")
    return base is not None and isinstance(policy, base.BaseAlgorithm)


@dataclass(frozen=True)
class Stack:
    """A frozen copy of an environment's wrappers. Calling it puts them around another road."""

    layers: list[Layer]  # innermost first
    scenario: Scenario  # that they were made on, with any limit on an episode's steps
    vehicles: int | None  # None where any number will do
    settled: list[str]  # see `Packed`
    modules: tuple[str, ...] = ()
    record_slots: bool = False

    def __call__(self, env: Any) -> Any:
        road = env.unwrapped
        check_fit(self.scenario, self.vehicles, road, "the agent")
        if self.settled:
            self._check_same_settings(road.scenario)
        if self.record_slots:
            recording_slots(env)
        if road.scenario.tuning_entries and not self.scenario.tuning_entries:
            env = PairsAndWidths(env)
        wrapped = apply(self.layers, env)
        if _may_tune(wrapped):
            check_tuning_fit(self.scenario, road, "the agent")
        if not _sees_only_digests(wrapped):
            warn_of_other_budget(self.scenario, road.scenario, "the agent")
        return wrapped

    def _check_same_settings(self, scenario: Scenario) -> None:
        for name, (then, now) in self.scenario.differences(scenario).items():
            if name != "episode_ms":
                raise ValueError(
                    f"the agent's wrapper {self.settled[0]} was made for {name} = {then},"
                    f" and this environment has {now}; {ADVICE}"
                )


def _forms_in(env: Any) -> list[Any]:
    forms = [vars(layer).get("vehicle_form") for layer in all_layers(env)]
    return [form for form in forms if form is not None]


def _sees_only_digests(env: Any) -> bool:
    """A digest shows air times, which follow the link budget, and no loss in dB."""
    return any(form.observation == "digest" for form in _forms_in(env))


def _may_tune(env: Any) -> bool:
    """False where its layers are known to keep an agent from choosing powers and bands."""
    is_cut_short = any(isinstance(layer, PairsAndWidths) for layer in all_layers(env))
    return not is_cut_short and all(form.may_tune for form in _forms_in(env))


def check_fit(trained: Scenario, vehicles: int | None, env: Any, agent: str) -> None:
    """Refuse an `env` in which the agent's observations or actions would mean something else."""
    scenario = attribute_of(env, "scenario")
    pairs = {name: (getattr(trained, name), getattr(scenario, name)) for name in _MEANING}
    if vehicles is not None:  # a flat network has an input for every row
        pairs["vehicle rows"] = vehicles, attribute_of(env, "vehicles")
    _check_same(pairs, agent)


def check_tuning_fit(trained: Scenario, env: Any, agent: str) -> None:
    """`check_fit` for the powers and bands of an agent that could choose them, if it had any."""
    if trained.tuning_entries:
        scenario = attribute_of(env, "scenario")
        pairs = {name: (getattr(trained, name), getattr(scenario, name)) for name in _TUNING}
        _check_same(pairs, agent)


def _check_same(pairs: dict[str, tuple[Any, Any]], agent: str) -> None:
    for name, (then, now) in pairs.items():
        if then != now:
            raise ValueError(
                f"{agent} does not fit this environment: it was trained with"
                f" {name} = {_brief(then)}, and this one has {_brief(now)}"
            )


def _brief(value: float | None) -> str:
    return "None" if value is None else f"{value:g}"


def stack_of_model(model: Any, with_vec_layers: bool = True) -> Stack:
    """`stack_of` its environment."""
    stack = stack_of(model.get_env(), with_vec_layers)
    fits_any_road = hasattr(model.policy, "resized")
    return replace(stack, vehicles=None) if fits_any_road else stack


def stack_of(env: Any, with_vec_layers: bool = True) -> Stack:
    """The wrappers of a `VecEnv`, proved to act as it does, or an error that says what to pass."""
    _refuse_supersuit(env)
    try:
        with scoring():
            stack = _copy_stack(env, with_vec_layers=True)
            road = MmV2VEnv(**stack.scenario.settings())
            prove(env, as_vec_env(stack(road)))
            return stack if with_vec_layers else _copy_stack(env, with_vec_layers=False)
    except Warning:  # which the user has asked to have raised
        raise
    except Exception as error:  # the user's code runs in the proof, and can raise anything
        raise ValueError(f"the model's environment cannot be rebuilt: {error}; {ADVICE}") from error


def _refuse_supersuit(env: Any) -> None:
    if "supersuit" in type(env).__module__:
        raise ValueError(
            "a SuperSuit batch hides its roads from us. Train on VehicleVecEnv(env_id, roads=4) in"
            " its place, or give Wrapped(policy, wrap=...) a wrap that returns the PettingZoo"
            " environment, and a policy whose predict calls the model for each agent"
        )


def _copy_stack(env: Any, with_vec_layers: bool) -> Stack:
    vec_wrappers, base = batches.peel_vec_wrappers(env)
    is_by_vehicle = hasattr(base, "as_layer")
    above: list[Any] = batches.vector_layers(env)
    if is_users(type(base)):
        above.append(own_batch(base))
    elif is_by_vehicle:
        above.append(_form_of(base, env))
    if with_vec_layers:
        above += vec_wrappers

    packed, layers = _pack_first_road(env, above)
    own_batches = [layer.args[0] for layer in above if layer.func is rebuild_batch]
    return Stack(
        layers=layers,
        scenario=limit_steps(attribute_of(base, "scenario"), packed.max_episode_steps),
        vehicles=None if is_by_vehicle else attribute_of(base, "vehicles"),
        settled=packed.settled + [kind.__name__ for kind in own_batches],
        modules=(*packed.modules, *(kind.__module__ for kind in own_batches)),
        record_slots=records_slots(env),
    )


def _pack_first_road(env: Any, above: list[Layer]) -> tuple[Packed, list[Layer]]:
    """Its wrappers, which the other roads must have too, and a copy of them with those `above`."""
    batch = batches.holder_of_roads(env)
    is_watched = not any(layer is batch for layer in unwatched_layers(env))
    if hasattr(batch, "envs"):
        roads = [pack(road, above, is_watched) for road in batch.envs]
        layers: list[Layer] = [functools.partial(unpack, roads[0].pickled)]
    elif hasattr(batch, "simulator"):  # the native batch, whose roads have no wrappers
        roads = [Packed([], [], b"")]
        layers = frozen(above)
    else:
        roads = pack_remote(batch, is_watched=is_watched)
        layers = [functools.partial(unpack, roads[0].pickled), *frozen(above)]
    if any(road.names != roads[0].names for road in roads):
        raise ValueError("its roads have different wrappers")
    return roads[0], layers if roads[0].names or above else []


def scenario_of(env: Any) -> Scenario:
    """That of a `VecEnv`'s first road, with any limit on its steps. Nothing is copied."""
    limit = _on_each_road(env, step_limit)[0]
    return limit_steps(attribute_of(env.unwrapped, "scenario"), limit)


def records_slots(env: Any) -> bool:
    """Whether a `VecEnv`'s first road puts each slot's figures into its `info`."""
    return bool(_on_each_road(env, _records_slots)[0])


def trained_with_slots(policy: Any) -> bool:
    """Whether it is a model whose environment recorded its slots, or a portable form of one."""
    if not is_model(policy) or policy.get_env() is None:
        return getattr(policy, "record_slots", False) is True
    with contextlib.suppress(ValueError, AttributeError):  # it is closed, or hides its roads
        return records_slots(policy.get_env())
    return False


def traces_trained_on(policy: Any) -> list[str]:
    """The recordings that a stored agent or a live model learned on, as far as it can tell."""
    if not is_model(policy) or policy.get_env() is None:
        return list(getattr(policy, "traces", ()))
    with contextlib.suppress(ValueError, AttributeError):
        traces = _on_each_road(policy.get_env(), _trace_of)
        return sorted({trace for trace in traces if trace})
    return []


def _on_each_road(env: Any, function: Callable[[Any], Any]) -> list[Any]:
    _refuse_supersuit(env)
    batch = batches.holder_of_roads(env)
    if hasattr(batch, "processes"):
        return in_workers(batch, function)
    return [function(road) for road in getattr(batch, "envs", [batch])]


def _records_slots(road: Any) -> bool:
    return road.unwrapped.simulator.record_slots


def _trace_of(road: Any) -> str | None:
    return road.unwrapped.scenario.settings()["trace"]


def limit_steps(scenario: Scenario, steps: int | None) -> Scenario:
    """The scenario, with episodes of at most this many periods."""
    return Scenario.from_settings(scenario.settings() | {"max_episode_steps": steps})


def vec_layers(model: Any, wrapped: Any) -> list[Layer]:
    """The model's `VecNormalize` and `VecFrameStack`, unless the user's `wrapped` states those."""
    if model.get_env() is None or _states_vec_layers(wrapped):
        return []
    try:
        return frozen(batches.peel_vec_wrappers(model.get_env())[0])
    except ValueError as error:
        raise ValueError(
            f"{error}; have wrap return the whole VecEnv, as in"
            " wrap=lambda env: YourVecWrapper(DummyVecEnv([lambda: env]))"
        ) from error


def stored_vec_layer(model: Any) -> Layer:
    """`vec_layers` as one layer, for when the model has left its environment behind."""
    try:
        layers = vec_layers(model, wrapped=None)
    except ValueError as error:  # which matters only if the user's wrappers do not state them
        layers = [functools.partial(refuse, str(error))]
    return functools.partial(unless_stated, layers)


def unless_stated(layers: list[Layer], env: Any) -> Any:
    """Stored agents name this function, and the next."""
    return env if _states_vec_layers(env) else apply(layers, env)


def refuse(message: str, env: Any) -> NoReturn:
    """A layer that could not be copied."""
    raise ValueError(message)


def _states_vec_layers(wrapped: Any) -> bool:
    """A `VehicleVecEnv` is only the form of the road, and leaves them open."""
    return is_vec_env(wrapped) and not hasattr(type(wrapped), "as_layer")


def _form_of(vehicles: Any, env: Any) -> Any:
    """A reward function is left behind, unless a wrapper of the user's could show what it gives."""
    around = itertools.takewhile(lambda layer: layer is not vehicles, all_layers(env))
    if callable(vehicles.credit) and not any(map(runs_users_code, around)):
        return functools.partial(vehicles.as_layer(), reward="link")
    return vehicles.as_layer()
