"""What each release gave. Run on that release's code, this file wrote `data/released/RELEASE/`."""

import ast
import functools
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
POLICIES = {"0.1.0": _FIRST, "0.2.0": _FIRST + _SECOND, "0.3.0": _FIRST + _SECOND + _THIRD}

_HIGHWAYS = [f"MmV2V-{name}-v0" for name in ("Low", "Mid", "High", "Ultra", "UltraHeavy")]
IDS = {
    "0.1.0": _HIGHWAYS,
    "0.2.0": [*_HIGHWAYS, "MmV2V-Jam-v0", "MmV2V-Backlog-v0"],
    "0.3.0": [*_HIGHWAYS, "MmV2V-Jam-v0", "MmV2V-Backlog-v0", "MmV2V-Town-v0"],
}

SMALL = ("--env", "MmV2V-Low-v0", "--set", "density_per_km=8", "--set", "episode_ms=1000")
TRAINED = {
    "0.1.0": ["link", "ppo"],
    "0.2.0": ["local", "rivals", "backlog"],
    "0.3.0": ["drain", "local-drain"],
}
AGENTS = {  # `save_agent`'s folders
    "0.2.0": ["wrapped", "vector", "vehicles"],
    "0.3.0": ["grafted", "rebatched", "workers", "holding", "pairing"],
}

_SWEEP = ("sweep", "--grid", "density_per_km=40,70", "--set", "episode_ms=500", "--policies")
_TOWN_SWEEP = ("sweep", "--env", "MmV2V-Town-v0", "--grid", "episode_ms=500,2500", "--policies")
SWEEP = {
    "0.1.0": (*_SWEEP, "da-pso,max-weight,trained,released_policy:Wide,link"),
    "0.2.0": (*_SWEEP, "da-pso,local-weight,vehicles,released_policy:Wide,backlog"),
    "0.3.0": (*_TOWN_SWEEP, "da-pso,local-street,pairing,released_policy:Wide,drain"),
}
_BOARD = ("leaderboard", "--quick", "--out", "board", "--policies", "released_policy:Wide")
BOARD = {
    "0.2.0": (*_BOARD, "--env", "MmV2V-Backlog-v0"),
    "0.3.0": (*_BOARD, "--env", "MmV2V-Town-v0"),
}


@functools.cache
def episode(env_id):
    """A whole episode under random actions, in tenths: rewards, packets and observations."""
    env, rng = gym.make(env_id), np.random.default_rng(1)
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
def score(policy, env_id):
    found = evaluate([policy], env_id, episodes=2, seed=3, episode_ms=2000)
    return found.episodes[policy]["reward"].round(8).tolist()


def scores(release, env_id):
    return {policy: score(policy, env_id) for policy in POLICIES[release]}


def _names(body):
    for node in body:
        if isinstance(node, ast.FunctionDef):
            yield node.name, [a.arg for a in node.args.args + node.args.kwonlyargs]
        elif isinstance(node, ast.ClassDef):
            yield node.name, []
            methods = [one for one in node.body if isinstance(one, ast.FunctionDef)]
            yield from ((f"{node.name}.{name}", known) for name, known in _names(methods))
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                yield from ((one.id, []) for one in ast.walk(target) if isinstance(one, ast.Name))


def _is_private(name):
    return name.startswith("_") and name != "__init__"


def interface(root):
    """By module, each public name with its arguments. Of the kernels, only the modules count."""
    found = {}
    for package in (root / "mmv2v_gym", *root.glob("*/mmv2v_*s")):
        for path in sorted(package.rglob("*.py")):
            parts = path.relative_to(package.parent).with_suffix("").parts
            if any(_is_private(part) for part in parts):
                continue
            body = [] if {"core", "kernels"} & set(parts) else ast.parse(path.read_text()).body
            found[".".join(parts).removesuffix(".__init__")] = {
                name: " ".join(one for one in arguments if one not in ("self", "cls"))
                for name, arguments in _names(body)
                if not any(_is_private(part) for part in name.split("."))
            }
    return found


def store_agents():
    """Between them and the earlier releases', they name all that an `agent.zip` can."""
    from released_policy import Doubled, Holding, Narrowing, NarrowRoad, Shifted
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

    from mmv2v_agents import SB3VecEnv, V2VPolicy, save_agent

    small = {"density_per_km": 8, "episode_ms": 1000}

    def road():
        return gym.make("MmV2V-Low-v0", **small)

    envs = {
        "grafted": Doubled(DummyVecEnv([lambda: NarrowRoad(**small)])),
        "rebatched": Narrowing(gym.make_vec("MmV2V-Low-v0", 2, **small)),
        "workers": SubprocVecEnv([lambda: Shifted(road(), -0.3)], "fork"),
        "holding": Holding(road()),
    }
    tiny = {"n_steps": 16, "batch_size": 16, "seed": 0, "learning_rate": 0.01}
    for name, env in envs.items():
        model = PPO("MlpPolicy", env, policy_kwargs={"net_arch": [2]}, **tiny)
        save_agent(model.learn(32), name)
        env.close()
    model = PPO(V2VPolicy, SB3VecEnv(gym.make_vec("MmV2V-Low-v0", 1, **small)), **tiny)
    save_agent(model.learn(32), "pairing")


def store_pickle():
    """A `Wrapped` that a user has pickled."""
    from mmv2v_baselines import Wrapped

    wrapped = Wrapped("mind", gym.wrappers.ClipAction)
    Path("wrapped.pkl").write_bytes(pickle.dumps(wrapped))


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
        "interface": interface(Path(sys.argv[1])),
    }
    os.chdir(DATA / __version__)
    sys.path.append(str(Path.cwd()))
    for name, content in pins.items():
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        Path(f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    store_folders()
