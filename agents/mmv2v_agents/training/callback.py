"""The TensorBoard callback, for any Stable-Baselines3 script."""

import copy
import json
import math
import textwrap
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import gymnasium as gym
from gymnasium.wrappers import NormalizeObservation
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import TensorBoardOutputFormat
from stable_baselines3.common.vec_env import VecEnv
from torch.utils.tensorboard import SummaryWriter

from mmv2v_agents.vehicle_env import VehicleVecEnv
from mmv2v_baselines import Wrapped
from mmv2v_baselines.copying.apart import scoring
from mmv2v_baselines.copying.layers import all_layers, step_limit
from mmv2v_baselines.copying.subclasses import as_vec_env
from mmv2v_baselines.episode import Tally, run_episode
from mmv2v_baselines.intervals import estimate
from mmv2v_baselines.policies.base import attribute_of
from mmv2v_baselines.running import models
from mmv2v_baselines.running.measuring import LATER_METRICS, Metrics, checked_metrics
from mmv2v_baselines.tasks import Task, described, task_like
from mmv2v_gym import Scenario
from mmv2v_gym.env import MmV2VEnv
from mmv2v_gym.plumbing import checks

METRICS = ("reward", "delivery_ratio", "delay_ms", "drop_ratio", "paired_share", "beamwidth_deg")
EVAL_SEED = 1_000_000  # far from the seeds that people train and test on
_EVAL_EVERY_STEPS = 5_000
_EVAL_EVERY_STEPS_PER_VEHICLE = 2_000  # on a `VehicleVecEnv`, where each vehicle's step counts
_EARLY_HALVINGS = 5  # of that, for more evaluations at the start, where a learner moves most
_LEAST_PERIODS_AVERAGED = 100  # SAC's rollout is a single step, too few to average
_FIRST_CHART = "0_reward"  # TensorBoard sorts its charts by name
_ALL_BUT_TENSORBOARD = ("stdout", "log", "json", "csv")
_HIGH_DISCOUNT = 0.5


class V2VCallback(BaseCallback):
    """Logs the V2V metrics while sampling (`sampled/…`) and on separate seeds (`eval/…`).

    Each reference is run once on those seeds, and shows as a level line in the same charts. The
    model runs as in `evaluate`, and its training goes on as if it had not.

    Args:
        eval_env: Another scenario. If it has Gymnasium wrappers, they replace the model's own,
            but the normalisation and the frame stack stay those of training.
        eval_every_steps: By default 5,000, or on a `VehicleVecEnv` 2,000 for each vehicle, with
            five earlier ones.
        eval_episodes: How many seeds, from 1,000,000 on.
        references: Policies' names; by default the task's own, with the best rule that pairs as the
            learner does.
        policy: Given the model, it makes what is evaluated in its place.
        tag: What the evaluation's charts are listed under.
        wrap: The wrappers that the agent needs, as for `Wrapped`. Without it, a copy of training's
            own runs, and one that cannot be proved raises a ValueError.
        metrics: Your own, as for `evaluate`. Each gets a curve, with the references' levels.
    """

    # For `mmv2v train`, which knows its task
    task: Task | None = None
    more_references: tuple[str, ...] = ()

    def __init__(
        self,
        eval_env: gym.Env | VecEnv | None = None,
        *,
        eval_every_steps: int | None = None,
        eval_episodes: int = 3,
        references: Sequence[str] | None = None,
        policy: Callable[[BaseAlgorithm], object] | None = None,
        tag: str = "eval",
        wrap: Callable[[gym.Env], object] | None = None,
        metrics: Metrics | None = None,
    ) -> None:
        super().__init__()
        self.metrics = checked_metrics(metrics)
        self.eval_env = eval_env
        self.references = references
        self.tag = tag
        self.eval_every_steps = _EVAL_EVERY_STEPS if eval_every_steps is None else eval_every_steps
        checks.whole("eval_every_steps", self.eval_every_steps, 1)
        self._usual_pace = eval_every_steps is None
        episodes = checks.whole("eval_episodes", eval_episodes, 1)
        self.eval_seeds = range(EVAL_SEED, EVAL_SEED + episodes)
        self.levels: dict[str, dict[str, float]] = {}  # by reference policy
        self.history: dict[int, dict[str, float]] = {}  # by step
        self._policy = policy
        self._usual_references = references is None
        self._wrap = None if wrap is None else Wrapped(None, wrap).wrap  # which checks it
        self._warned_of_discount = False
        self._warned_of_copies: set[str] = set()
        self._levels_scenario: Scenario | None = None
        self._pairing = "central"  # of the last episode
        self._early_steps: list[int] = []
        self._tally = Tally()
        self._writers: dict[str, SummaryWriter] = {}

    def _on_training_start(self) -> None:
        scenario = self._scenario()
        self._road = MmV2VEnv(record_slots=self._records_slots(), **scenario.settings())
        self._tally = Tally()
        now = self.model.num_timesteps  # which a new call of `learn` may have put back to 0
        self.history = {step: figures for step, figures in self.history.items() if step < now}
        batch = getattr(self.model.get_env(), "unwrapped", None)  # evolution trains with no env
        if self._usual_pace and isinstance(batch, VehicleVecEnv):
            self.eval_every_steps = _EVAL_EVERY_STEPS_PER_VEHICLE * batch.slots_per_road
            self._early_steps = [self.eval_every_steps >> k + 1 for k in range(_EARLY_HALVINGS)]
        self._warn_of_discount(scenario)
        figures = self._score_agent()  # which also tells how it pairs
        self._find_levels(scenario)
        self._open_writers()
        self._log_settings(scenario)
        self._log(figures)

    def _find_levels(self, scenario: Scenario) -> None:
        if self._usual_references:
            task = self.task or task_like(scenario)
            best_rule = task.best_rule(self._pairing)
            self.references = tuple(dict.fromkeys([*task.levels, *self.more_references, best_rule]))
        if scenario != self._levels_scenario:  # as after `set_env`
            with scoring(self._warned_of_copies):
                self.levels = {name: self._run(self._road, name) for name in self.references or ()}
            self._levels_scenario = scenario

    def _open_writers(self) -> None:
        """Each reference is a run of its own in TensorBoard."""
        if any(isinstance(out, TensorBoardOutputFormat) for out in self.logger.output_formats):
            folder = Path(str(self.logger.get_dir()))
            suffix = f".{self.tag}"
            self._writers = {
                name: SummaryWriter(folder / name, filename_suffix=suffix) for name in self.levels
            }

    def _log_settings(self, scenario: Scenario) -> None:
        """Under TensorBoard's tab for text. That reads Markdown, in which an indent keeps text."""
        summaries = {name: model.summary() for name, model in scenario.models.items()}
        settings = json.dumps(scenario.settings() | summaries, indent=1)
        for name, text in {"task": described(scenario), "settings": settings}.items():
            block = textwrap.indent(text, "    ")
            self.logger.record(f"{self.tag}/{name}", block, exclude=_ALL_BUT_TENSORBOARD)

    def _on_step(self) -> bool:
        for info in self.locals.get("infos", ()):
            if "vehicle_reward" in info:  # whose sum is the reward before any wrapper scaled it
                self._tally.add(info | {"reward": info["vehicle_reward"].sum()})
        last_step = max(self.history)
        is_due = self.num_timesteps // self.eval_every_steps > last_step // self.eval_every_steps
        if is_due or any(last_step < step <= self.num_timesteps for step in self._early_steps):
            self._evaluate()
        return True

    def _on_rollout_end(self) -> None:
        self._record("sampled", self._tally.means())
        if self._tally.periods >= _LEAST_PERIODS_AVERAGED:
            self._tally = Tally()

    def _on_training_end(self) -> None:
        self._evaluate()
        for writer in self._writers.values():
            writer.close()

    def _warn_of_discount(self, scenario: Scenario) -> None:
        carries_over = scenario.association_slots or scenario.deadline_ms > scenario.period_ms / 10
        discount = getattr(self.model, "gamma", 0)
        if discount > _HIGH_DISCOUNT and not carries_over and not self._warned_of_discount:
            self._warned_of_discount = True
            warnings.warn(
                f"gamma={discount:g} is a high discount for this task: no action affects the next"
                " period, so later rewards only add noise. Pass gamma=0, as PPO_SETTINGS does",
                stacklevel=1,
            )

    def _scenario(self) -> Scenario:
        if not isinstance(self.eval_env, gym.Env):
            return models.scenario_of(self.eval_env or self.training_env)
        scenario = attribute_of(self.eval_env, "scenario")
        return models.limit_steps(scenario, step_limit(self.eval_env))

    def _records_slots(self) -> bool:
        given = self.eval_env
        is_given = isinstance(given, gym.Env) and attribute_of(given, "simulator").record_slots
        return is_given or models.trained_with_slots(self.model)

    def _evaluate(self) -> None:
        self._log(self._score_agent())

    def _score_agent(self) -> dict[str, float]:
        with scoring(self._warned_of_copies):
            policy = self.model if self._policy is None else self._policy(self.model)
            return self._run(*self._road_and_agent(policy))

    def _log(self, figures: dict[str, float]) -> None:
        steps = self.model.num_timesteps
        self.history[steps] = figures
        self._record(self.tag, figures)
        self.logger.record(f"{_FIRST_CHART}/{self.tag}", figures["reward"])
        self.logger.dump(steps)
        for name, writer in self._writers.items():
            for metric, level in self.levels[name].items():
                writer.add_scalar(f"{self.tag}/{metric}", level, steps)
            writer.add_scalar(f"{_FIRST_CHART}/{self.tag}", self.levels[name]["reward"], steps)
            writer.flush()

    def _road_and_agent(self, policy: Any) -> tuple[Any, Any]:
        """The wrappers come from `wrap`, `policy`, `eval_env` or training, in that order."""
        if self._wrap is not None:
            return self._road, Wrapped(policy, self._wrap)
        if isinstance(self.eval_env, gym.Env) and not models.is_model(policy):
            return self._with_training_statistics(self.eval_env), policy
        if isinstance(policy, Wrapped):
            return self._road, policy
        if self.eval_env is None:
            return self._road, self._in_training_wrappers(policy)

        stack = models.stack_of(as_vec_env(self.eval_env), with_vec_layers=False)
        if not stack.layers:  # it only gives the scenario
            try:
                return self._road, self._in_training_wrappers(policy)
            except ValueError as error:
                cause = str(error).partition(";")[0]
                warnings.warn(
                    f"eval_env gets none of training's wrappers, as {cause}", stacklevel=1
                )
        return self._road, self._in_eval_wrappers(policy, stack)

    def _in_training_wrappers(self, policy: Any) -> Wrapped:
        stack = models.stack_of_model(self.model, with_vec_layers=models.is_model(policy))
        stack(self._road)  # refuses a road that they do not fit
        return Wrapped(policy, stack)

    def _in_eval_wrappers(self, policy: Any, stack: models.Stack) -> Wrapped:
        """Training's form and its `VecEnv` wrappers go over them."""
        batch = self.training_env.unwrapped

        def wrap(road: gym.Env) -> Any:
            env = self._with_training_statistics(stack(road))
            if isinstance(batch, VehicleVecEnv) and not models.is_vec_env(env):
                env = batch.as_layer()(env)
            if models.is_model(policy):
                env = models.apply(models.vec_layers(self.model, wrapped=None), env)
            return env

        return Wrapped(policy, wrap)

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
        names = (*METRICS, *LATER_METRICS, *self.metrics)
        means = {name: estimate([one[name] for one in episodes]).mean for name in names}
        return {metric: mean for metric, mean in means.items() if not math.isnan(mean)}

    def _episodes(self, env: Any, policy: Any) -> list[dict[str, float]]:
        return [self._episode(env, policy, seed) for seed in self.eval_seeds]

    def _episode(self, env: Any, policy: Any, seed: int) -> dict[str, float]:
        def note_pairing(info: dict[str, Any]) -> None:
            self._pairing = info["pairing"]

        return run_episode(env, policy, seed, note_pairing, self.metrics)

    def _record(self, tag: str, figures: dict[str, float]) -> None:
        for metric in (*METRICS, *LATER_METRICS, *self.metrics):
            if not math.isnan(figures.get(metric, math.nan)):
                self.logger.record(f"{tag}/{metric}", figures[metric])
