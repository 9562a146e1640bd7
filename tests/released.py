"""What each release gave. Run on that release's code, this file wrote `data/released/RELEASE/`."""

import dataclasses
import functools
import importlib
import inspect
import json
import os
import pickle
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

from mmv2v_baselines import evaluate
from mmv2v_gym import __version__

DATA = Path(__file__).parent / "data/released"
_FIRST = ["random", "asyn", "mind", "waf", "da-pso", "max-weight", "trained", "untrained"]
_SECOND = [
    "local-weight",
    "local-search",
    "lookahead",
    "waf@csi=exact",
    "da-pso@qsi=actual",
    "trained-local",
    "trained-jam",
    "trained-backlog",
    "trained-backlog@untrained=true",
]
_THIRD = [
    "drain",
    "local-drain",
    "local-strongest",
    "street-weight",
    "local-street",
    "trained-backlog-v1",
    "trained-local-backlog",
    "trained-local-backlog@untrained=true",
]
_FOURTH = [
    "priced",
    "tracker",
    "trained-town",
    "trained-town@untrained=true",
    "trained-local-town",
    "trained-local-jam",
]
POLICIES = {
    "0.1.0": _FIRST,
    "0.2.0": _FIRST + _SECOND,
    "0.3.0": _FIRST + _SECOND + _THIRD,
    "0.4.0": _FIRST + _SECOND + _THIRD + _FOURTH,
}

_HIGHWAYS = [f"MmV2V-{name}-v0" for name in ("Low", "Mid", "High", "Ultra", "UltraHeavy")]
IDS = {
    "0.1.0": _HIGHWAYS,
    "0.2.0": [*_HIGHWAYS, "MmV2V-Jam-v0", "MmV2V-Backlog-v0"],
    "0.3.0": [*_HIGHWAYS, "MmV2V-Jam-v0", "MmV2V-Backlog-v0", "MmV2V-Town-v0"],
    "0.4.0": [
        *_HIGHWAYS,
        *(f"MmV2V-{name}-v0" for name in ("Jam", "Backlog", "Town", "TownTest")),
        "MmV2V-UltraHeavy-v0 with arrays",
    ],
}

SMALL = ("--env", "MmV2V-Low-v0", "--set", "density_per_km=8", "--set", "episode_ms=1000")
TRAINED = {
    "0.1.0": ["link", "ppo"],
    "0.2.0": ["local", "rivals", "backlog"],
    "0.3.0": ["drain", "local-drain"],
    "0.4.0": ["link", "local"],
}
AGENTS = {  # `save_agent`'s folders
    "0.2.0": ["wrapped", "vector", "vehicles"],
    "0.3.0": ["grafted", "rebatched", "workers", "holding", "pairing"],
    "0.4.0": ["choices", "subclassed", "stated", "street", "holding", "plain.zip"],
}

_SWEEP = ("sweep", "--grid", "density_per_km=40,70", "--set", "episode_ms=500", "--policies")
_TOWN_SWEEP = ("sweep", "--env", "MmV2V-Town-v0", "--grid", "episode_ms=500,2500", "--policies")
SWEEP = {
    "0.1.0": (*_SWEEP, "da-pso,max-weight,trained,released_policy:Wide,link"),
    "0.2.0": (*_SWEEP, "da-pso,local-weight,vehicles,released_policy:Wide,backlog"),
    "0.3.0": (*_TOWN_SWEEP, "da-pso,local-street,pairing,released_policy:Wide,drain"),
    "0.4.0": (*_SWEEP, "priced,trained-town,choices,released_policy:Wide,local"),
}
_BOARD = ("leaderboard", "--quick", "--out", "board", "--policies", "released_policy:Wide")
BOARD = {
    "0.2.0": (*_BOARD, "--env", "MmV2V-Backlog-v0"),
    "0.3.0": (*_BOARD, "--env", "MmV2V-Town-v0"),
    "0.4.0": (*_BOARD, "--env", "MmV2V-Jam-v0"),
}

# What the manual shows users to call, beside each package's `__all__`
_PACKAGES = ("mmv2v_gym", "mmv2v_baselines", "mmv2v_agents")
_IN_THE_MANUAL = {
    "mmv2v_gym.env": ["MmV2VEnv"],
    "mmv2v_gym.multi_agent": ["MmV2VParallelEnv", "parallel_env"],
    "mmv2v_gym.wrappers": ["DiscreteChoices", "LinkScores"],
    "mmv2v_baselines.wrappers": ["BeamwidthOnly"],
}


def _id_and_settings(case):
    env_id, _, antenna = case.partition(" with ")
    return env_id, {"antenna": "array"} if antenna else {}


@functools.cache
def episode(case):
    """A whole episode under random actions, in tenths: rewards, packets and observations."""
    env_id, settings = _id_and_settings(case)
    env, rng = gym.make(env_id, **settings), np.random.default_rng(1)
    observation, _ = env.reset(seed=7)
    weights, periods, truncated = rng.normal(size=observation.shape), [], False
    while not truncated:
        observation, reward, _, truncated, info = env.step(
            rng.uniform(-1, 1, env.action_space.shape)
        )
        counts = [info[name] for name in ("arrived", "delivered", "dropped", "links")]
        periods.append([reward, info["paper_delay_ms"], observation @ weights, *counts])
    return np.reshape(periods, (10, len(periods) // 10, -1)).sum(axis=1).round(7).tolist()


@functools.cache  # as the releases share most of them
def score(policy, case):
    env_id, settings = _id_and_settings(case)
    found = evaluate([policy], env_id, episodes=2, seed=3, episode_ms=2000, **settings)
    return found.episodes[policy]["reward"].round(8).tolist()


def scores(release, env_id):
    return {policy: score(policy, env_id) for policy in POLICIES[release]}


def _arguments(function):
    parameters = inspect.signature(function).parameters.values()
    named = [one for one in parameters if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    return " ".join(one.name for one in named if one.name != "self" and one.name[0] != "_")


def _members(kind):
    """The public methods and properties that we wrote, less those that the manual hides."""
    for name in dir(kind):
        owner = next(base for base in kind.__mro__ if name in vars(base))
        member = getattr(kind, name)
        is_ours = owner.__module__.startswith(_PACKAGES) and not name.startswith("_")
        is_field = dataclasses.is_dataclass(kind) and name in kind.__dataclass_fields__
        if is_ours and not is_field and ":meta private:" not in (member.__doc__ or ""):
            yield name, _arguments(member) if callable(member) else ""


def interface():
    """By module, each name that the release offers, with its arguments."""
    offered = {name: importlib.import_module(name).__all__ for name in _PACKAGES}
    found = {}
    for module, names in (offered | _IN_THE_MANUAL).items():
        found[module] = own = {}
        for name in names:
            value = getattr(importlib.import_module(module), name)
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            own[name] = _arguments(value) if callable(value) and not is_error else ""
            if inspect.isclass(value):
                own.update((f"{name}.{member}", known) for member, known in _members(value))
    return found


def store_agents():
    """Between them and the earlier releases', they name all that an `agent.zip` can."""
    from released_policy import Holding, Widest
    from stable_baselines3 import DQN, PPO
    from stable_baselines3.common.vec_env import VecNormalize

    from mmv2v_agents import DQN_SETTINGS, StreetNetwork, V2VPolicy, VehicleVecEnv, save_agent
    from mmv2v_baselines import Wrapped

    small = {"density_per_km": 8, "episode_ms": 1000}
    choices = functools.partial(VehicleVecEnv, action="choice", observation="row", reward="team")
    tiny = {"n_steps": 16, "batch_size": 16, "seed": 0, "learning_rate": 0.01}

    def flat(env):
        return PPO("MlpPolicy", env, policy_kwargs={"net_arch": [2]}, **tiny).learn(32)

    env = VehicleVecEnv("MmV2V-Low-v0", 2, action="choice", **small)
    quick = DQN_SETTINGS | {"buffer_size": 64, "batch_size": 8, "learning_starts": 8}
    model = DQN("MlpPolicy", env, policy_kwargs={"net_arch": [2]}, seed=0, **quick)
    save_agent(model.learn(64), "choices")
    save_agent(flat(Widest("MmV2V-Low-v0", 2, action="choice", **small)), "subclassed")
    model = flat(VecNormalize(choices("MmV2V-Low-v0", **small)))
    save_agent(Wrapped(model, choices), "stated")
    own = {"network_class": StreetNetwork, "network_kwargs": {"hidden": 2}}
    model = PPO(V2VPolicy, gym.make("MmV2V-Low-v0", **small), policy_kwargs=own, **tiny)
    save_agent(model.learn(32), "street")
    save_agent(flat(Holding(gym.make("MmV2V-Low-v0", **small))), "holding")
    flat(VehicleVecEnv("MmV2V-Low-v0", **small)).save("plain.zip")


def store_pickle():
    """What a user may have pickled, in the middle of an episode."""
    from mmv2v_agents import VehicleVecEnv
    from mmv2v_gym.multi_agent import parallel_env

    small = {"density_per_km": 8, "buffer_packets": 4, "position_error_m": 1}
    forms = {
        "road": gym.make("MmV2V-Low-v0", **small),
        "batch": gym.make_vec("MmV2V-Low-v0", 2, **small),
        "parallel": parallel_env("MmV2V-Low-v0", action="choice", **small),
        "vehicles": VehicleVecEnv("MmV2V-Low-v0", 2, action="choice", **small),
    }
    forms["vehicles"].seed(0)
    forms["vehicles"].reset()
    for name in ("road", "batch", "parallel"):
        forms[name].reset(seed=0)
    step_forms(forms)
    Path("forms.pkl").write_bytes(pickle.dumps(forms))
    Path("forms.json").write_text(json.dumps(step_forms(forms)) + "\n")


def step_forms(forms):
    """Each form's summed reward in one more period."""
    by_agent = forms["parallel"].step(dict.fromkeys(forms["parallel"].agents, 33))[1]
    rewards = {
        "road": forms["road"].step(np.zeros(8))[1],
        "batch": forms["batch"].step(np.zeros((2, 8)))[1],
        "parallel": list(by_agent.values()),
        "vehicles": forms["vehicles"].step(np.full(8, 33))[1],
    }
    return {name: float(np.sum(reward)) for name, reward in rewards.items()}


def store_folders():
    from scenes import command

    for algorithm in TRAINED[__version__]:
        command("train", *SMALL, "--algorithm", algorithm, "--steps", 100, "--out", algorithm)
    store_agents()
    store_pickle()
    stored = ",".join([*TRAINED[__version__], *AGENTS[__version__]])
    compared = command("compare", *SMALL, "--episodes", 2, "--json", "--policies", stored)
    Path("compared.json").write_text(compared.out)
    command(*SWEEP[__version__], "--seeds", 1, "--out", "sweep")
    command(*BOARD[__version__])


if __name__ == "__main__":
    pins = {
        "episodes": {env_id: episode(env_id) for env_id in IDS[__version__]},
        "scores": {env_id: scores(__version__, env_id) for env_id in IDS[__version__]},
        "interface": interface(),
    }
    os.chdir(DATA / __version__)
    sys.path.append(str(Path.cwd()))
    for name, content in pins.items():
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        Path(f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    store_folders()
