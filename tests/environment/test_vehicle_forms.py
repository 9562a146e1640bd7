"""What one vehicle sees and does, in the PettingZoo environment and in `VehicleVecEnv` alike."""

import itertools
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

from mmv2v_agents import VehicleVecEnv
from mmv2v_baselines.kernels.neighbourhood import NEIGHBOUR_FEATURES
from mmv2v_baselines.policies.local import neighbour_features
from mmv2v_gym.multi_agent import parallel_env
from mmv2v_gym.vehicle_form import ACTIONS, OBSERVATIONS
from scenes import make, place, vehicle

LOW = "MmV2V-Low-v0"
HEAVY = "MmV2V-UltraHeavy-v0"
BACKLOG = "MmV2V-Backlog-v0"
FORMS = [
    {"action": action, "observation": observation}
    for action, observation in itertools.product(ACTIONS, OBSERVATIONS)
]
NONE = 8  # as a favourite


def random_actions(env, seed):
    space = env.action_space(env.agents[0])
    space.seed(seed)
    return np.array([space.sample() for _ in env.agents])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS, ids=str)
def test_pettingzoo_s_own_tests(form):
    def new():
        return parallel_env(LOW, reward="neighbourhood", episode_ms=400, **form)

    parallel_api_test(new(), 10)
    parallel_seed_test(new, 5)


@pytest.mark.parametrize(
    ("env_id", "settings"),
    [(HEAVY, {"neighbours": 3}), (BACKLOG, {"reward": "team", "position_error_m": 3})],
)
@pytest.mark.parametrize("form", FORMS, ids=str)
def test_every_way_into_a_form_runs_the_same_episode(form, env_id, settings):
    """The quick ways skip the flat action, and an environment that is given takes it."""
    road = {name: value for name, value in settings.items() if name != "reward"}
    form = form | {"reward": settings.get("reward", "link")}
    agents = parallel_env(env_id, **form, **road)
    around = parallel_env(gym.wrappers.RescaleAction(gym.make(env_id, **road), 0, 1), **form)
    batch = VehicleVecEnv(env_id, roads=2, threads=2, **form, **road)
    batch_around = VehicleVecEnv(gym.make(env_id, **road), **form)
    assert batch.action_space == agents.action_space("vehicle_0")
    assert batch.observation_space == agents.observation_space("vehicle_0")

    agents.reset(seed=5)
    around.reset(seed=5)
    for envs, first_seed in ((batch, 4), (batch_around, 5)):
        envs.seed(first_seed)
        envs.reset()
    for period in range(3):
        actions = random_actions(agents, period)
        seen, rewards, *_ = agents.step(dict(zip(agents.agents, actions)))
        expected = np.array([*seen.values()]), np.array([*rewards.values()])
        assert all(map(batch.observation_space.contains, expected[0]))
        results = [
            [[*part.values()] for part in around.step(dict(zip(agents.agents, actions)))[:2]],
            [part[len(actions) :] for part in batch.step(np.concatenate([actions] * 2))[:2]],
            batch_around.step(actions)[:2],
        ]
        for found in results:
            np.testing.assert_allclose(found[0], expected[0], atol=1e-6)
            np.testing.assert_allclose(found[1], expected[1], atol=1e-5)
    assert expected[1].max() > 0


@pytest.mark.parametrize("env_id", [HEAVY, BACKLOG, "MmV2V-Town-v0"])
def test_a_digest_holds_its_own_row_s_features(env_id):
    env = parallel_env(env_id, observation="digest")
    env.reset(seed=0)
    seen, *_ = env.step(dict.fromkeys(env.agents, (-1, -1)))
    layout = env.env.layout
    rows = layout.rows(env.state())
    features = neighbour_features(env.env.scenario, rows).reshape(-1, len(rows), 16)
    own = [layout.field(rows, name)[:, None] for name in ("is_tx", "stay", "queue", "oldest_age")]
    names = ("valid", "air_time", "cover", "ahead")
    lists = [features[NEIGHBOUR_FEATURES.index(name)] for name in names]
    if env_id == BACKLOG:
        lists.append(layout.field(rows, "last_partner"))
    expected = np.hstack(own + [listed[:, :8] for listed in lists])
    np.testing.assert_array_equal([*seen.values()], expected)


def one_sender(listeners, **settings):
    """Row k is the vTx's kth nearest."""
    line = [vehicle("tx", 100), *(vehicle("rx", 100 + 8 * k) for k in range(1, listeners + 1))]
    env = parallel_env(place(line, **settings), action="choice")
    return env, env.reset(seed=0)[1]


@pytest.mark.parametrize(
    ("listeners", "favourite", "partner"), [(10, 0, 1), (10, 7, 8), (10, NONE, 1), (3, 5, 1)]
)
@pytest.mark.parametrize(("level", "width_deg"), [(0, 5), (1, 10), (2, 20), (3, 40)])
def test_a_choice_is_a_favourite_and_a_width(listeners, favourite, partner, level, width_deg):
    env, _ = one_sender(listeners, sector_deg=40)
    actions = dict.fromkeys(env.agents, 4 * NONE) | {"vehicle_0": 4 * favourite + level}
    infos = env.step(actions)[-1]
    assert infos["vehicle_0"]["partner"] == partner
    widths_deg = env.env.unwrapped.simulator.world.beamwidth_deg[0]
    assert widths_deg[[0, partner]] == pytest.approx([width_deg, 5])


def test_a_vehicle_whose_favourite_is_taken_goes_on_nearest_first():
    line = [vehicle("tx", 100), vehicle("rx", 110), vehicle("rx", 120), vehicle("rx", 150)]
    env = parallel_env(place([*line, vehicle("tx", 160)]), action="choice")
    env.reset(seed=0)
    infos = env.step(dict.fromkeys(env.agents, 4 * NONE) | {"vehicle_0": 4 * 2})[-1]
    assert [info["partner"] for info in infos.values()] == [1, 0, -1, 4, 3]


@pytest.mark.parametrize(
    ("listeners", "neighbours", "listed"), [(3, 16, 3), (10, 16, 8), (5, 2, 2)]
)
def test_masks_are_false_where_the_favourite_is_not_listed(listeners, neighbours, listed):
    env, infos = one_sender(listeners, neighbours=neighbours)
    expected = [choice // 4 < listed or choice // 4 == NONE for choice in range(36)]
    assert infos["vehicle_0"]["action_mask"].tolist() == expected
    assert env.action_masks()["vehicle_0"].tolist() == expected

    slots = VehicleVecEnv(env.env, action="choice")
    slots.reset()
    assert slots.has_attr("action_masks")
    assert slots.reset_infos[0]["action_mask"].tolist() == expected
    assert slots.env_method("action_masks")[0].tolist() == expected
    infos = slots.step(np.zeros(slots.num_envs, int))[-1]
    np.testing.assert_array_equal([info["action_mask"] for info in infos], slots.action_masks())
    assert not VehicleVecEnv(env.env).has_attr("action_masks")


@pytest.mark.parametrize("bad", [36, -1, 1.5, np.nan, [0, 0]])
def test_a_bad_choice_is_refused_by_name(bad):
    env, _ = one_sender(3)
    with pytest.raises(ValueError, match="vehicle_2"):
        env.step(dict.fromkeys(env.agents, 0) | {"vehicle_2": bad})


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_reset_gives_a_step_s_info_keys_and_the_state_is_the_flat_observation(form):
    env = parallel_env(LOW, **form)
    first = env.reset(seed=0)[1]["vehicle_0"]
    np.testing.assert_array_equal(env.state(), make(LOW).reset(seed=0)[0])
    later = env.step(dict(zip(env.agents, random_actions(env, 0))))[-1]["vehicle_0"]
    assert {key: type(value) for key, value in first.items()} == {
        key: type(value) for key, value in later.items()
    }
    assert env.state_space.contains(env.state())


def test_what_a_given_environment_cannot_take_is_refused():
    with pytest.raises(ValueError, match="packet_bits cannot apply"):
        parallel_env(gym.make(LOW), packet_bits=1)
    with pytest.raises(ValueError, match="around parallel_env"):
        parallel_env(gym.wrappers.NormalizeObservation(gym.make(LOW))).reset(seed=0)
    with pytest.raises(ValueError, match="digest"):
        parallel_env(LOW, observation="digests")


def test_a_batch_of_vehicles_draws_its_roads():
    slots = VehicleVecEnv(LOW, roads=2, render_mode="rgb_array", period_ms=50)
    slots.reset()
    first, second = slots.get_images()
    np.testing.assert_array_equal(slots.render(), np.vstack([first, second]))
    assert slots.metadata["render_fps"] == 20


def test_the_forms_need_neither_pytorch_nor_the_policies():
    script = (
        "import sys; from mmv2v_gym.multi_agent import parallel_env;"
        "parallel_env(action='choice', observation='digest').reset();"
        "import mmv2v_gym; mmv2v_gym.make_vehicle_vec().reset();"
        "print({'torch', 'mmv2v_baselines'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
