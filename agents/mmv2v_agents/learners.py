"""The learners that `mmv2v train` offers, one row each. Reading this table needs no PyTorch."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from mmv2v_agents.evolved.agents import (
    BacklogAgent,
    DrainAgent,
    LocalAgent,
    LocalDrainAgent,
    RivalsAgent,
)
from mmv2v_agents.formats import shipped_weights
from mmv2v_agents.trained import LinkPolicy
from mmv2v_baselines.shipped_agents import ShippedAgent

_PPO_ROLLOUT_STEPS = 2048  # Stable-Baselines3's default, shared among the roads
_SAC_BUFFER_STEPS = 10_000  # the stock buffer of a million observations would take 100 GB
ROADS = 8  # of a flat network's batch


class Recipe(NamedTuple):
    """How evolution trains one learner. Each was tuned on its own task."""

    horizon: int  # periods for which a pair of copies runs
    pairs: int  # for each update
    noise: float  # on each weight, at the start
    learning_rate: float  # Adam's, falling to nothing by the end
    noise_falls_by: int = 3  # times, by the end: under noise, beams learn a margin that costs gain


class Learner(NamedTuple):
    """What is trained, and how."""

    method: str  # one of `training.algorithms.METHODS`
    policy: Any  # the class that acts on our own network's weights; None if the model itself acts
    recipe: Any = None  # evolution's `Recipe`, or the keywords of a flat network's model
    library_class: str = "PPO"  # of Stable-Baselines3, where that trains it
    more_levels: tuple[str, ...] = ()  # in TensorBoard, beside the task's own

    @property
    def fits_any_road(self) -> bool:
        """Our networks are shared among all links, and a flat one has an input for each row."""
        return self.policy is not None


LEARNERS = {
    "link": Learner("by link", LinkPolicy),
    "ppo": Learner("flat", None, {"n_steps": _PPO_ROLLOUT_STEPS // ROADS}),
    "sac": Learner("flat", None, {"buffer_size": _SAC_BUFFER_STEPS}, library_class="SAC"),
    "local": Learner(
        "evolution",
        LocalAgent,
        Recipe(horizon=1, pairs=96, noise=0.07, learning_rate=0.02, noise_falls_by=5),
        more_levels=("local-weight",),
    ),
    "rivals": Learner(
        "evolution", RivalsAgent, Recipe(horizon=1, pairs=32, noise=0.07, learning_rate=0.02)
    ),
    "backlog": Learner(
        "evolution", BacklogAgent, Recipe(horizon=20, pairs=8, noise=0.1, learning_rate=0.03)
    ),
    "drain": Learner(
        "evolution", DrainAgent, Recipe(horizon=20, pairs=12, noise=0.08, learning_rate=0.015)
    ),
    "local-drain": Learner(
        "evolution", LocalDrainAgent, Recipe(horizon=20, pairs=10, noise=0.12, learning_rate=0.025)
    ),
}
RECIPES = {name: one.recipe for name, one in LEARNERS.items() if isinstance(one.recipe, Recipe)}
EVOLVED_AGENTS = {name: LEARNERS[name].policy for name in RECIPES}


def shipped_maker(agent: ShippedAgent, is_twin: bool) -> Callable[..., Any]:
    """What makes a shipped agent, or its untrained twin, from `(env, seed)`."""
    policy = LEARNERS[agent.learner].policy
    maker = policy.maker(shipped_weights(policy, agent.weights))
    return functools.partial(maker, untrained=True) if is_twin else maker
