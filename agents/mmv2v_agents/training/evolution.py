"""Evolution strategies on the team's return, after Salimans et al. (2017).

A road is forked, and the two copies run for `horizon` periods on the same traffic and packets: one
with the weights nudged by random noise, the other nudged the opposite way. The difference in reward
then owes nothing to luck, and credits a link with all that it does to others, now and later.
"""

import io
import zipfile
from typing import IO, Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback, CallbackList

from mmv2v_agents.evolved.scorer import Scorer
from mmv2v_agents.runs import Checkpoint, Run
from mmv2v_gym.env import MmV2VEnv
from mmv2v_gym.old_paths import old_names_of

_ROADS = 48
_OPTIMISER = "optimiser.npy"
_LOGGED_ONE_IN = 8  # of the periods, which is enough for a noisy curve
_LEAST_RATE_SHARE = 0.02  # of the first learning rate
# Adam's running means of the gradient and of its square: the weight of each new value
_MEAN_WEIGHT = 0.1
_SQUARE_WEIGHT = 0.01


class Evolution:
    """As much of a Stable-Baselines3 model as its callbacks and our trainer need."""

    logger: Any

    def __init__(self, run: Run, checkpoint: Checkpoint | None, seed: int) -> None:
        agent = run.learner.policy
        self.recipe = run.learner.recipe
        self.num_timesteps = run.steps
        self.horizon = run.horizon or self.recipe.horizon
        self.rng = np.random.default_rng(seed)
        self.scorer = Scorer.untrained(agent.features, np.random.default_rng(run.seed))
        self.moments = np.zeros((3, len(self.scorer.weights)))  # Adam's two, and the updates done
        if checkpoint is not None and checkpoint.scorer is not None:
            with zipfile.ZipFile(io.BytesIO(checkpoint.archive)) as members:
                self.scorer = checkpoint.scorer
                self.moments = np.load(members.open(_OPTIMISER))
        scenarios = list(run.scenarios.values())
        self.scenarios = len(scenarios)
        mixture = scenarios * max(_ROADS // self.scenarios, 1)
        self.roads = [MmV2VEnv(**scenario.settings()) for scenario in mixture]
        self.policies = [agent(road, scorer=self.scorer) for road in self.roads]
        for k, road in enumerate(self.roads):
            road.reset(seed=seed + k)
        self._turn = 0

    def get_env(self) -> None:
        """It has roads of its own, and no `VecEnv`."""

    def set_logger(self, logger: Any) -> None:
        self.logger = logger

    def save(self, file: IO[bytes]) -> None:
        """Write the optimiser's state, as an archive that the weights are added to."""
        with zipfile.ZipFile(file, "w") as archive, archive.open(_OPTIMISER, "w") as member:
            np.save(member, self.moments)

    def learn(self, steps: int, callbacks: list[BaseCallback], reset_num_timesteps: bool) -> None:
        """Run at least `steps` more periods, unless a callback stops it."""
        callback = CallbackList(callbacks)
        total = self.num_timesteps + steps
        callback.init_callback(self)  # type: ignore[arg-type]
        callback.on_training_start({}, {})
        going = True
        while going and self.num_timesteps < total:
            remaining = 1 - self.num_timesteps / total
            infos: list[dict[str, Any]] = []
            self._update(self._gradient(remaining, infos), remaining)
            self.num_timesteps += len(infos)
            callback.update_locals({"infos": infos[::_LOGGED_ONE_IN]})
            going = callback.on_step()
            callback.on_rollout_end()
        callback.on_training_end()

    def _gradient(self, remaining: float, infos: list[dict[str, Any]]) -> np.ndarray:
        """Random directions, each weighted by what it gains. Each period's `info` joins `infos`."""
        directions = self.rng.standard_normal((self.recipe.pairs, len(self.scorer.weights)))
        fall = self.recipe.noise_falls_by
        spread = self.recipe.noise * (1 + (fall - 1) * remaining) / fall
        gains = np.array([self._compare(spread * direction, infos) for direction in directions])
        for scenario in range(self.scenarios):  # which take turns, and have an equal say
            own = gains[scenario :: self.scenarios]
            own /= np.linalg.norm(own) + 1e-12
        return gains @ directions

    def _compare(self, nudge: np.ndarray, infos: list[dict[str, Any]]) -> float:
        """The return with the weights nudged one way, less that with them nudged the other."""
        self._turn = (self._turn + 1) % len(self.roads)
        road = self.roads[self._turn]
        policy = self.policies[self._turn]
        gap = 0.0
        periods = min(self.horizon, road.episode_periods)
        if road.simulator.periods[0] + periods > road.episode_periods:
            road.reset()
        for sign, copy in ((-1, road.fork()), (1, road)):
            weights = (self.scorer.weights + sign * nudge).astype(np.float32)
            policy.scorer = Scorer(self.scorer.features, weights)
            for _ in range(periods):
                _, reward, _, _, info = copy.run(policy.schedule(copy.snapshot()), observe=False)
                gap += sign * reward
                infos.append(info)
        return gap

    def _update(self, gradient: np.ndarray, remaining: float) -> None:
        """One step of Adam."""
        mean, square, updates = self.moments
        mean += _MEAN_WEIGHT * (gradient - mean)
        square += _SQUARE_WEIGHT * (gradient**2 - square)
        updates += 1
        unbiased_mean = mean / (1 - (1 - _MEAN_WEIGHT) ** updates)
        unbiased_square = square / (1 - (1 - _SQUARE_WEIGHT) ** updates)
        step = unbiased_mean / (np.sqrt(unbiased_square) + 1e-8)
        rate = self.recipe.learning_rate * max(remaining, _LEAST_RATE_SHARE)
        weights = self.scorer.weights + rate * step
        self.scorer = Scorer(self.scorer.features, weights.astype(np.float32))


__getattr__ = old_names_of(__name__)
