"""Changes to an environment that the code has never heard of get the true score, or a refusal."""

import dataclasses
import pickle
import random
import zipfile

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import ARS
from stable_baselines3 import PPO
from stable_baselines3.common import utils
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnvWrapper, VecNormalize

from mmv2v_agents import SB3VecEnv, V2VCallback, VehicleVecEnv, save_agent
from mmv2v_agents.training.callback import EVAL_SEED
from mmv2v_baselines import LocalPolicy, evaluate, make_policy
from mmv2v_gym.env import MmV2VEnv
from mmv2v_gym.multi_agent import parallel_env
from mmv2v_gym.vector import MmV2VVectorEnv
from scenes import refusal

LOW, SETTINGS = "MmV2V-Low-v0", {"episode_ms": 1200, "packet_bits": 1e7, "density_per_km": 40}
TINY = {
    "n_steps": 16,
    "batch_size": 16,
    "n_epochs": 1,
    "seed": 0,
    "learning_rate": 0.01,
    "gamma": 0,
}


def road(**changes):
    return gym.make(LOW, **SETTINGS | changes)


def by_hand(model, seed=3):
    envs, rewards = model.get_env(), []
    envs.seed(seed)
    seen = envs.reset()
    for _ in range(12):
        seen, _, _, infos = envs.step(model.predict(seen, deterministic=True)[0])
        rewards.append(infos[0]["vehicle_reward"].sum())
    return pytest.approx(np.mean(rewards), abs=1e-9)


def score(agent, env_id=LOW, seed=3, **changes):
    return (
        evaluate({"m": agent}, env_id, episodes=1, seed=seed, **SETTINGS | changes)
        .estimate("m")
        .mean
    )


class NarrowsLate(MmV2VEnv):
    """Only after the periods that the proof runs."""

    def step(self, action):
        return super().step(np.full_like(action, -1) if self.snapshot().period > 8 else action)


class Doubled(VecEnvWrapper):
    def __init__(self, venv):
        super().__init__(venv)
        self.scale = np.full((venv.num_envs, 1), 2, np.float32)

    def reset(self):
        return self.scale * self.venv.reset()

    def step_wait(self):
        observation, *rest = self.venv.step_wait()
        return self.scale * observation, *rest


def narrowing(base):
    class Narrowing(base):
        def step_async(self, actions):
            super().step_async(actions - 0.6)

    return Narrowing


class ShowsReward(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation + np.float32(reward), reward, *rest


def patched():
    env = road()
    step = env.unwrapped.step
    env.unwrapped.step = lambda action: step(action - 0.6)
    return env


def narrowed(env):
    is_width = np.arange(env.action_space.shape[0]) % 2
    return gym.wrappers.TransformAction(env, lambda a: np.where(is_width, -1, a), None)


SCORED = {
    "a subclass of the road": lambda: NarrowsLate(**SETTINGS),
    "a patched road": patched,
    "a batch's wrapper with a state by road": lambda: Doubled(DummyVecEnv([road, road])),
    "a subclass of DummyVecEnv": lambda: narrowing(DummyVecEnv)([road, road]),
    "a subclass of SB3VecEnv": lambda: narrowing(SB3VecEnv)(gym.make_vec(LOW, 2, **SETTINGS)),
    "a subclass of VehicleVecEnv": lambda: narrowing(VehicleVecEnv)(LOW, 2, **SETTINGS),
    "a wrapper under VehicleVecEnv": lambda: VehicleVecEnv(narrowed(road())),
    "a shown reward": lambda: ShowsReward(gym.wrappers.TransformReward(road(), lambda r: 9 * r)),
}


@pytest.mark.parametrize("make", SCORED.values(), ids=SCORED)
def test_the_user_s_own_stack_is_run(make, tmp_path):
    callback = V2VCallback(eval_episodes=1, references=())
    model = PPO("MlpPolicy", make(), **TINY).learn(1, callback)
    save_agent(model, tmp_path)
    assert score(model) == score(tmp_path) == by_hand(model)
    assert callback.history[model.num_timesteps]["reward"] == by_hand(model, EVAL_SEED)


class NarrowBatch(MmV2VVectorEnv):
    def step(self, actions):
        return super().step(actions - 0.6)


class DimBatch(MmV2VVectorEnv):
    def step(self, actions):
        observations, *rest = super().step(actions)
        return observations * 0.999, *rest


def weak_radio():
    env = road()
    simulator = env.unwrapped.simulator
    simulator.packets = simulator.packets._replace(packet_bits=5e6)
    return env


def set_on_a_wrapper():
    envs = make_vec_env(LOW, env_kwargs=SETTINGS)
    envs.set_attr("packet_bits", 5)
    return envs


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: SB3VecEnv(NarrowBatch(2, **SETTINGS)), "the schedule that reaches the road"),
        (lambda: SB3VecEnv(DimBatch(2, **SETTINGS)), "what the agent sees"),
        (weak_radio, "what the road delivers"),
        (set_on_a_wrapper, "packet_bits has no effect"),
    ],
)
def test_what_our_copy_misses_is_refused(make, cause, tmp_path):
    model = PPO("MlpPolicy", make(), **TINY)
    for use in (score, lambda m: save_agent(m, tmp_path), lambda m: m.learn(1, V2VCallback())):
        with pytest.raises(ValueError, match=rf"{cause}.*Wrapped\(model, wrap="):
            use(model)
    assert not list(tmp_path.iterdir())


def test_the_proof_disturbs_no_generator_and_no_road(tmp_path):
    def noisy():
        def add_noise(seen):
            return seen + np.float32(np.random.rand() + random.random() + torch.rand(1).item())  # noqa: NPY002

        return gym.wrappers.TransformObservation(road(), add_noise, None)

    def state():
        roads = [env.unwrapped.simulator.moves for env in envs.venv.envs]
        generators = random.getstate(), np.random.get_state(), torch.get_rng_state().numpy()  # noqa: NPY002
        return pickle.dumps((roads, generators, envs.obs_rms.mean, envs.training))

    envs = VecNormalize(DummyVecEnv([noisy, noisy]))
    model = PPO("MlpPolicy", envs, **TINY).learn(1)
    before = state()
    save_agent(model, tmp_path)
    assert state() == before


def test_a_subclass_s_own_run_is_scored_too():
    class Decoding(MmV2VEnv):
        def step(self, action):
            return self.run(self.decode(action - 0.6))

    model = PPO("MlpPolicy", Decoding(**SETTINGS), **TINY)
    assert score(model) == by_hand(model)


def test_a_setting_is_applied_or_refused():
    env, batch = road(), gym.make_vec(LOW, 2)
    for change in (
        lambda: setattr(env.unwrapped, "scenario", dataclasses.replace(env.unwrapped.scenario)),
        lambda: setattr(env.unwrapped, "packet_bits", 1),
        lambda: setattr(NarrowsLate(), "scenario", env.unwrapped.scenario),
        lambda: env.set_wrapper_attr("packet_bits", 1),
        lambda: setattr(batch, "packet_bits", 1),
        lambda: setattr(parallel_env(), "packet_bits", 1),
        lambda: SB3VecEnv(batch).set_attr("packet_bits", 1),
        lambda: VehicleVecEnv(env, packet_bits=1),
        lambda: VehicleVecEnv(env, roads=4),
    ):
        with pytest.raises(ValueError, match="already made"):
            change()
    with pytest.warns(UserWarning, match="packet_bits has no effect"):
        NarrowsLate().packet_bits = 1


@pytest.mark.parametrize("name", ["local-weight", "trained-local", "trained"])
def test_a_made_policy_scores_on_another_task_as_its_name_does(name):
    made, jam = make_policy(name, gym.make("MmV2V-Ultra-v0")), {"packet_bits": 2e6}
    assert score(made, "MmV2V-Jam-v0", **jam) == score(name, "MmV2V-Jam-v0", **jam) > 0
    assert made.scenario.packet_bits == 3200


def test_a_user_s_made_policy_is_told_that_it_may_keep_old_constants():
    class Mine(LocalPolicy):
        def __init__(self, env):
            super().__init__(env)
            self.action = np.zeros(2 * self.scenario.neighbours)

        def act(self, row):
            return self.action

    with pytest.warns(UserWarning, match="made for other settings"):
        score(Mine(gym.make(LOW)))


def test_the_callback_follows_set_env_and_keeps_the_wrappers_for_a_plain_eval_env():
    def normalised(**changes):
        return gym.wrappers.NormalizeObservation(road(**changes))

    callback = V2VCallback(eval_episodes=1, references=["mind"])
    model = PPO("MlpPolicy", normalised(packet_bits=1e3), **TINY).learn(16, callback)
    model.set_env(env := normalised())
    model.learn(16, callback)
    assert callback.levels["mind"]["reward"] == score("mind", seed=EVAL_SEED)
    model.learn(16, callback := V2VCallback(road(), eval_episodes=1, references=()))
    env.update_running_mean = False
    assert callback.history[16]["reward"] == by_hand(model, EVAL_SEED)
    with pytest.raises(ValueError, match="NormalizeObservation"):
        model.learn(16, V2VCallback(narrowed(road()), references=()))


def test_ordinary_things_are_not_refused(tmp_path):
    ARS("LinearPolicy", road(), n_delta=2).learn(1, V2VCallback(eval_episodes=1, references=()))
    callback = V2VCallback(road(density_per_km=60), eval_episodes=1, references=())
    model = PPO("MlpPolicy", VehicleVecEnv(LOW, **SETTINGS), **TINY).learn(1, callback)
    assert callback.history[320]["reward"] == score(model, seed=EVAL_SEED, density_per_km=60)
    model.save(tmp_path / "checkpoint")
    with pytest.warns(UserWarning, match="no wrappers were applied"):
        assert score(str(tmp_path / "checkpoint.zip")) == by_hand(model)


def test_code_from_another_python_is_refused_before_it_runs(tmp_path):
    for name, env in (("code", narrowed(road())), ("none", road())):
        save_agent(PPO("MlpPolicy", env, **TINY), tmp_path)
        with zipfile.ZipFile(tmp_path / "agent.zip") as old:
            members = {one: old.read(one) for one in old.namelist()}
        with zipfile.ZipFile(tmp_path / f"{name}.zip", "w") as new:
            for one, content in (members | {"system_info.txt": "- Python: 3.9.1"}).items():
                new.writestr(one, content)
    assert "code from Python 3.9" in refusal("compare", "--policies", tmp_path / "code.zip")
    if hasattr(utils, "ConstantSchedule"):  # before that, every model's schedules were code
        assert score(tmp_path / "none.zip") > 0
