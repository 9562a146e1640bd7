"""The TensorBoard callback, for any Stable-Baselines3 script."""

import copy
import math
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import NormalizeObservation
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import TensorBoardOutputFormat
from stable_baselines3.common.vec_env import VecEnv
from torch.utils.tensorboard import SummaryWriter

from mmv2v_agents.vehicle_env import VehicleVecEnv
from mmv2v_baselines import Wrapped
from mmv2v_baselines.copying.proof import all_layers
from mmv2v_baselines.copying.subclasses import as_vec_env
from mmv2v_baselines.episode import Tally, run_episode
from mmv2v_baselines.policies.base import attribute_of
from mmv2v_baselines.running import models
from mmv2v_baselines.running.packing import step_limit
from mmv2v_baselines.tasks import task_like
from mmv2v_gym import Scenario, checks
from mmv2v_gym.env import MmV2VEnv

METRICS = ("reward", "delivery_ratio", "delay_ms", "drop_ratio", "paired_share", "beamwidth_deg")
EVAL_SEED = 1_000_000  # far from the seeds that people train and test on
_FIRST_CHART = "0_reward"  # TensorBoard sorts its charts by name
_HIGH_DISCOUNT = 0.5
_ADVICE = ", given to V2VCallback as policy=lambda model: Wrapped(...)"


class V2VCallback(BaseCallback):
    """Logs the V2V metrics while sampling (`sampled/…`) and on separate seeds (`eval/…`).

    Each reference is run once on those seeds, and shows as a level line in the same charts. The
    model runs as in `evaluate`; wrappers that cannot be proved raise a ValueError.

    Args:
        eval_env: Another scenario. If it has Gymnasium wrappers, they replace the model's own,
            but the normalisation and the frame stack stay those of training.
        eval_every_steps: By default 5,000, or on a `VehicleVecEnv` 2,000 for each vehicle.
        eval_episodes: How many seeds, from 1,000,000 on.
        references: Policies' names; by default the task's own.
        policy: Given the model, it makes what is evaluated in its place.
        tag: What the evaluation's charts are listed under.
    """

    def __init__(
        self,
        eval_env: gym.Env | VecEnv | None = None,
        *,
        eval_every_steps: int | None = None,
        eval_episodes: int = 3,
        references: Sequence[str] | None = None,
        policy: Callable[[BaseAlgorithm], object] | None = None,
        tag: str = "eval",
    ) -> None:
        super().__init__()
        self.eval_env = eval_env
        self.references = references
        self.tag = tag
        self.eval_every_steps = 5_000 if eval_every_steps is None else eval_every_steps
        checks.whole("eval_every_steps", self.eval_every_steps, 1)
        self._usual_pace = eval_every_steps is None
        episodes = checks.whole("eval_episodes", eval_episodes, 1)
        self.eval_seeds = range(EVAL_SEED, EVAL_SEED + episodes)
        self.levels: dict[str, dict[str, float]] = {}  # by reference policy
        self.history: dict[int, dict[str, float]] = {}  # by step
        self._policy = policy
        self._usual_references = references is None
        self._warned = False
        self._levels_scenario: Scenario | None = None
        self._tally = Tally()
        self._writers: dict[str, SummaryWriter] = {}

    def _on_training_start(self) -> None:
        self._tally = Tally()
        self._road = MmV2VEnv(**self._scenario().settings())
        self.history = {k: v for k, v in self.history.items() if k < self.model.num_timesteps}
        if self._usual_pace and isinstance(base := self.training_env.unwrapped, VehicleVecEnv):
            self.eval_every_steps = 2_000 * base.slots_per_road
        scenario = self._road.scenario
        if self._usual_references:
            self.references = task_like(scenario).levels
        if scenario != self._levels_scenario:  # as after `set_env`
            self.levels = {name: self._run(self._road, name) for name in self.references or ()}
            self._levels_scenario = scenario
        if any(isinstance(out, TensorBoardOutputFormat) for out in self.logger.output_formats):
            folder = Path(str(self.logger.get_dir()))
            self._writers = {
                name: SummaryWriter(folder / name, filename_suffix=f".{self.tag}")
                for name in self.levels
            }
        self._warn_of_discount(scenario)
        self._evaluate()

    def _on_step(self) -> bool:
        for info in self.locals.get("infos", ()):
            if "vehicle_reward" in info:  # whose sum is the reward before any wrapper scaled it
                self._tally.add(info | {"reward": info["vehicle_reward"].sum()})
        if self.num_timesteps // self.eval_every_steps > max(self.history) // self.eval_every_steps:
            self._evaluate()
        return True

    def _on_rollout_end(self) -> None:
        self._record("sampled", self._tally.means())
        if self._tally.periods >= 100:  # SAC's rollout is a single step, too few to average
            self._tally = Tally()

    def _on_training_end(self) -> None:
        self._evaluate()
        for writer in self._writers.values():
            writer.close()

    def _warn_of_discount(self, scenario: Scenario) -> None:
        carries_over = scenario.association_slots or scenario.deadline_ms > scenario.period_ms / 10
        discount = getattr(self.model, "gamma", 0)
        if discount > _HIGH_DISCOUNT and not carries_over and not self._warned:
            self._warned = True
            warnings.warn(
                f"gamma={discount:g} is a high discount for this task: no action affects the next"
                " period, so later rewards only add noise. Pass gamma=0, as PPO_SETTINGS does",
                stacklevel=1,
            )

    def _scenario(self) -> Scenario:
        if isinstance(self.eval_env, gym.Env):
            scenario = attribute_of(self.eval_env, "scenario")
            return models.limit_steps(scenario, step_limit(self.eval_env))
        try:
            return models.stack_of(self.eval_env or self.training_env).scenario
        except ValueError as error:  # `policy` may yet state the wrappers
            if self._policy is None:
                raise ValueError(f"{error}{_ADVICE * (models.ADVICE in str(error))}") from error
            return attribute_of(self.eval_env or self.training_env, "scenario")

    def _evaluate(self) -> None:
        steps = self.model.num_timesteps
        policy = self.model if self._policy is None else self._policy(self.model)
        self.history[steps] = figures = self._run(*self._road_and_agent(policy))
        self._record(self.tag, figures)
        self.logger.record(f"{_FIRST_CHART}/{self.tag}", figures["reward"])
        self.logger.dump(steps)
        for name, writer in self._writers.items():
            for metric, level in self.levels[name].items():
                writer.add_scalar(f"{self.tag}/{metric}", level, steps)
            writer.add_scalar(f"{_FIRST_CHART}/{self.tag}", self.levels[name]["reward"], steps)
            writer.flush()

    def _road_and_agent(self, policy: Any) -> tuple[Any, Any]:
        """The model's own wrappers serve, unless `eval_env` or `policy` states others."""
        given = self.eval_env
        is_model = models.is_model(policy)
        if isinstance(given, gym.Env) and not is_model:
            return self._with_training_statistics(given), policy
        if isinstance(policy, Wrapped):
            return self._road, policy
        if isinstance(given, gym.Env):
            given = as_vec_env(given)
        try:
            stack = None if given is None else models.stack_of(given, with_vec_layers=False)
        except ValueError as error:
            raise ValueError(f"{error}{_ADVICE}") from error
        if stack is None or not stack.layers:
            try:
                trained = models.stack_of_model(self.model, is_model)
                trained(self._road)
                return self._road, Wrapped(policy, trained)
            except ValueError as error:
                if stack is None:
                    raise ValueError(f"{error}{_ADVICE}") from error
                cause = str(error).partition(";")[0]
                warnings.warn(
                    f"eval_env gets none of training's wrappers, as {cause}", stacklevel=1
                )
        own = getattr(self.training_env.unwrapped, "as_layer", None)

        def wrap(road: gym.Env) -> Any:
            env = self._with_training_statistics(stack(road))
            env = own()(env) if own and not models.is_vec_env(env) else env
            return models.apply(models.peel(self.training_env)[0] if is_model else [], env)

        return self._road, Wrapped(policy, wrap)

    def _with_training_statistics(self, env: Any) -> Any:
        """Where training normalises as Gymnasium does, `eval_env` must do so in the same way."""
        normalisers = [one for one in all_layers(env) if isinstance(one, NormalizeObservation)]
        training = self.model.get_env()
        if training is None or not training.unwrapped.has_attr("obs_rms"):
            return env
        if not normalisers and env is not self.eval_env:
            raise ValueError(
                "training runs under NormalizeObservation, and eval_env has other wrappers but not"
                " that one; add it, or give a plain eval_env"
            )
        for layer in normalisers:
            layer.obs_rms = copy.deepcopy(training.unwrapped.get_attr("obs_rms", 0)[0])
        return env

    def _run(self, env: Any, policy: Any) -> dict[str, float]:
        episodes = self._episodes(env, policy)
        means = {metric: float(np.mean([one[metric] for one in episodes])) for metric in METRICS}
        return {metric: mean for metric, mean in means.items() if not math.isnan(mean)}

    def _episodes(self, env: Any, policy: Any) -> list[dict[str, float]]:
        return [run_episode(env, policy, seed) for seed in self.eval_seeds]

    def _record(self, tag: str, figures: dict[str, float]) -> None:
        for metric in METRICS:
            if not math.isnan(figures.get(metric, math.nan)):
                self.logger.record(f"{tag}/{metric}", figures[metric])
