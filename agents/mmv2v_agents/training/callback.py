"""The TensorBoard callback, for any Stable-Baselines3 script."""

import dataclasses
import inspect
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import TensorBoardOutputFormat
from torch.utils.tensorboard import SummaryWriter

from mmv2v_baselines.episode import Tally, run_episode
from mmv2v_gym import checks
from mmv2v_gym.env import MmV2VEnv

METRICS = ("reward", "delivery_ratio", "delay_ms", "drop_ratio", "paired_share", "beamwidth_deg")
EVAL_SEED = 1_000_000  # far from the seeds that people train and test on


class V2VCallback(BaseCallback):
    """Logs the V2V metrics while sampling (`sampled/…`) and on separate seeds (`eval/…`).

    Each reference policy is run once on those seeds, and written as a run of its own under the
    same tags, so it shows as a level line in the same charts.

    `eval_env` is by default a copy of the training environment with its Gymnasium wrappers.
    `policy`, given the model, makes what is evaluated; by default that is the model itself.
    """

    def __init__(
        self,
        eval_env: gym.Env | None = None,
        *,
        eval_every_steps: int = 5_000,
        eval_episodes: int = 3,
        references: Sequence[str] = ("mind", "da-pso", "max-weight"),
        policy: Callable[[Any], Any] | None = None,
        tag: str = "eval",
    ) -> None:
        super().__init__()
        self.eval_env, self.references, self.tag = eval_env, references, tag
        self.eval_every_steps = checks.whole("eval_every_steps", eval_every_steps, 1)
        episodes = checks.whole("eval_episodes", eval_episodes, 1)
        self.eval_seeds = range(EVAL_SEED, EVAL_SEED + episodes)
        self.levels: dict[str, dict[str, float]] = {}  # by reference policy
        self.history: dict[int, dict[str, float]] = {}  # by step
        self._policy = policy or self._model_policy
        self._tally = Tally()
        self._writers: dict[str, SummaryWriter] = {}

    def _on_training_start(self) -> None:
        if self.eval_env is None:
            self.eval_env = _copy_of(self.training_env)
        core: Any = self.eval_env.unwrapped
        plain = MmV2VEnv(**core.scenario.settings())
        self.levels = self.levels or {name: self._run(plain, name) for name in self.references}
        if any(isinstance(out, TensorBoardOutputFormat) for out in self.logger.output_formats):
            folder = Path(str(self.logger.get_dir()))
            self._writers = {
                name: SummaryWriter(folder / name, filename_suffix=f".{self.tag}")
                for name in self.levels
            }
        self._evaluate()

    def _on_step(self) -> bool:
        for info in self.locals["infos"]:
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

    def _model_policy(self, model: Any) -> Any:
        return _ModelPolicy(model, self.eval_env)

    def _evaluate(self) -> None:
        steps, policy = self.model.num_timesteps, self._policy(self.model)
        self.history[steps] = self._run(self.eval_env, policy)
        self._record(self.tag, self.history[steps])
        self.logger.dump(steps)
        for name, writer in self._writers.items():
            for metric, level in self.levels[name].items():
                writer.add_scalar(f"{self.tag}/{metric}", level, steps)
            writer.flush()

    def _run(self, env: Any, policy: Any) -> dict[str, float]:
        episodes = [run_episode(env, policy, seed) for seed in self.eval_seeds]
        means = {metric: float(np.mean([one[metric] for one in episodes])) for metric in METRICS}
        return {metric: mean for metric, mean in means.items() if not math.isnan(mean)}

    def _record(self, tag: str, figures: dict[str, float]) -> None:
        for metric in METRICS:
            if not math.isnan(figures.get(metric, math.nan)):
                self.logger.record(f"{tag}/{metric}", figures[metric])


class _ModelPolicy:
    """A model acting deterministically, with the normalisation and masks that it trains with."""

    def __init__(self, model: Any, env: Any) -> None:
        self.model, self.env, self.normaliser = model, env, model.get_vec_normalize_env()
        self.masked = "action_masks" in inspect.signature(model.predict).parameters

    def predict(self, observation: Any) -> Any:
        if self.normaliser is not None:
            observation = self.normaliser.normalize_obs(observation)
        masks = {"action_masks": self.env.get_wrapper_attr("action_masks")()} if self.masked else {}
        return self.model.predict(observation, deterministic=True, **masks)


def _copy_of(envs: Any) -> gym.Env:
    """A single environment like those in `envs`, with the wrappers that its spec records."""
    spec = envs.get_attr("spec", 0)[0]
    if spec is not None and "vectorization_mode" not in spec.kwargs:
        wrappers = tuple(one for one in spec.additional_wrappers if one.kwargs is not None)
        env = gym.make(dataclasses.replace(spec, additional_wrappers=wrappers))
    else:
        env = MmV2VEnv(**envs.get_attr("scenario", 0)[0].settings())
    shapes = [(one.observation_space.shape, one.action_space.shape) for one in (env, envs)]
    if shapes[0] != shapes[1]:
        raise ValueError("V2VCallback cannot copy your wrappers; give it an eval_env wrapped alike")
    return env
