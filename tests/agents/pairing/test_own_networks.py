"""`V2VPolicy` under the networks, losses and keywords that researchers bring."""

import inspect

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import ARS, RecurrentPPO
from stable_baselines3 import PPO, TD3
from stable_baselines3.common.vec_env import DummyVecEnv
from torch import nn

from mmv2v_agents import PPO_SETTINGS, PairingHead, StreetNetwork, V2VNetwork, V2VPolicy
from mmv2v_baselines import evaluate, make_policy
from mmv2v_gym import Schedule
from scenes import make, place, vehicle

LOW = "MmV2V-Low-v0"
HEAVY = "MmV2V-UltraHeavy-v0"
TINY = PPO_SETTINGS | {"n_steps": 8, "batch_size": 8, "seed": 0}


class Attentive(V2VNetwork):
    def __init__(self):
        super().__init__()
        self.embed = nn.LazyLinear(8)
        self.attend = nn.TransformerEncoderLayer(8, 2, 8, batch_first=True)
        self.norm = nn.BatchNorm1d(16)

    def features(self, links):
        absent = links.link["valid"] == 0
        absent[:, 0] = False
        embedded = self.embed(self.norm(super().features(links)))
        return self.attend(embedded, src_key_padding_mask=absent)


class Masked(V2VNetwork):
    """It forbids the unlisted neighbours, and all that are ahead."""

    def forward(self, links):
        logits, widths, values = super().forward(links)
        forbidden = (links.link["valid"] == 0) | (links.link["dx"] > 0)
        return (
            logits.masked_fill(forbidden, -torch.inf),
            widths.masked_fill(forbidden, -torch.inf),
            values,
        )


def model_with(network, env, **keywords):
    return PPO(V2VPolicy, env, policy_kwargs={"network_class": network, **keywords}, **TINY)


@pytest.mark.parametrize("network", [V2VNetwork, StreetNetwork, Attentive, Masked])
@pytest.mark.parametrize("tx_shares", [(0.5,), (0,), (1,), (0, 0.5)])
def test_they_train_with_and_without_senders(network, tx_shares):
    envs = DummyVecEnv([lambda share=share: gym.make(LOW, tx_share=share) for share in tx_shares])
    model = model_with(network, envs).learn(24)
    assert all(weights.isfinite().all() for weights in model.policy.parameters())


def test_sizing_the_layers_leaves_no_statistics():
    network = model_with(Attentive, gym.make(LOW)).policy.head.network
    assert network.training
    assert network.norm.num_batches_tracked == 0


def test_a_forbidden_link_is_never_made():
    env = make(LOW)
    observation, _ = env.reset(seed=0)
    x_m = env.snapshot().x_m
    for action in PairingHead(Masked())(np.tile(observation, (20, 1)), env.layout).sample():
        partner = env.decode(action.numpy()).partner
        tx = np.flatnonzero(env.snapshot().is_tx & (partner >= 0))
        assert len(tx)
        assert (x_m[partner[tx]] <= x_m[tx]).all()


@pytest.mark.parametrize("output", range(3))
@pytest.mark.parametrize("value", [torch.nan, torch.inf])
def test_nan_stops_it_by_name(output, value):
    class Diverged(V2VNetwork):
        def forward(self, links):
            outputs = list(super().forward(links))
            outputs[output] = outputs[output] + value
            return outputs

    name = ("logits", "widths", "values")[output]
    with pytest.raises(ValueError, match=f"NaN or infinity in its {name}"):
        model_with(Diverged, gym.make(LOW)).learn(8)


class Even(nn.Module):
    """Every choice is as likely as any other, and the mean width is the narrowest."""

    def __init__(self, logit=0.0):
        super().__init__()
        self.logit = logit

    def forward(self, links):
        zeros = 0 * links.link["valid"]
        return zeros + self.logit, zeros, zeros[:, 0]


NARROWEST = -np.log(0.2 * np.sqrt(2 * np.pi))  # the log-density of the mean width


@pytest.fixture
def short_lists():
    """The vTx of row 0 chooses first. Each lists two of the three vRx: rows 2 and 3."""
    senders = [vehicle("tx", 100), vehicle("tx", 112)]
    env = place(
        [*senders, vehicle("rx", 110), vehicle("rx", 125), vehicle("rx", 160)], neighbours=2
    )
    return env, env.simulator.observe(0)[None]


def test_the_entropy_is_that_of_the_open_choices_and_the_widths(short_lists):
    env, observations = short_lists
    pairing = PairingHead(Even())(observations, env.layout)
    actions = torch.as_tensor(env.encode(Schedule.from_links(5, [0], [2], 5))[None])
    of_width = np.log(0.2 * np.sqrt(2 * np.pi * np.e))
    assert pairing.entropy(actions).item() == pytest.approx(np.log(3) + np.log(2) + of_width)
    both = pairing.log_prob(actions), pairing.entropy(actions)
    assert pairing.log_prob_and_entropy(actions) == both


@pytest.mark.parametrize(
    ("picks", "logit", "wanted"),
    [
        ((0, 1), 0, NARROWEST - np.log(3 * 2)),  # 0 is the nearest, as on the road
        ((-7, 9), 0, NARROWEST - np.log(3 * 2)),
        ((0, 0), 0, NARROWEST - np.log(3 * 3)),  # the later one is nearer, and gets it
        ((0.6, 1), 0, -np.log(3)),  # the third vRx is not listed
        ((0.8, 1), 0, -np.log(3 * 3)),  # there is no fourth
        ((0, 1), -torch.inf, 0),
    ],
)
def test_the_likelihood_of_actions_that_it_could_not_have_sampled(
    short_lists, picks, logit, wanted
):
    env, observations = short_lists
    actions = -torch.ones(1, 10, dtype=torch.float64)
    actions[0, [0, 2]] = torch.tensor(picks, dtype=torch.float64)
    actions[0, 5::2] = 1  # a vRx's width has no part in it
    pairing = PairingHead(Even(logit))(observations, env.layout)
    assert pairing.log_prob(actions).item() == pytest.approx(wanted, abs=1e-5)
    with pytest.raises(ValueError, match="actions hold NaN"):
        pairing.log_prob(actions * torch.nan)


def test_cloning_a_baseline_earns_most_of_its_reward():
    env = gym.make(HEAVY)
    teacher = make_policy("max-weight", env)
    observation, _ = env.reset(seed=5)
    lessons = []
    for _ in range(100):
        action, _ = teacher.predict(observation)
        lessons.append((observation, action))
        observation = env.step(action)[0]
    observations, actions = (torch.as_tensor(np.array(column)) for column in zip(*lessons))

    model = PPO(V2VPolicy, env, **TINY)
    for _ in range(300):
        batch = torch.randint(100, (8,))
        _, log_prob, _ = model.policy.evaluate_actions(observations[batch], actions[batch])
        model.policy.optimizer.zero_grad()
        log_prob.mean().neg().backward()
        model.policy.optimizer.step()
    found = evaluate([model, "max-weight"], HEAVY, episodes=2, episode_ms=2000)
    assert found.difference("PPO", "max-weight").mean > -0.05


def test_log_std_init_sets_the_spread_and_is_saved(tmp_path):
    model_with(V2VNetwork, gym.make(LOW), log_std_init=-1).policy.save(tmp_path / "policy")
    stored = torch.load(tmp_path / "policy", weights_only=False)
    assert stored["data"]["log_std_init"] == stored["state_dict"]["head.log_std"] == -1


@pytest.mark.parametrize(
    ("algorithm", "keywords", "cure"),
    [
        (PPO, {"net_arch": [64, 64]}, "no net_arch.*network_kwargs"),
        (PPO, {"activation_fn": nn.ReLU}, "no activation_fn.*network_class"),
        (RecurrentPPO, {}, "MlpLstmPolicy"),
        (TD3, {}, "use PPO or A2C"),
        (ARS, {}, "use PPO or A2C"),
    ],
)
def test_what_it_cannot_do_is_refused_with_the_cure(algorithm, keywords, cure):
    with pytest.raises(ValueError, match=cure):
        algorithm(V2VPolicy, gym.make(LOW, density_per_km=2, neighbours=1), policy_kwargs=keywords)


def test_a_debugger_can_list_its_attributes():
    policy = model_with(V2VNetwork, gym.make(LOW)).policy
    assert "head" in dict(inspect.getmembers(policy))
    assert not hasattr(policy, "actor")


@pytest.mark.slow
def test_weights_from_mixed_roads_beat_da_pso_on_another(tmp_path):
    def batch(density):
        loads = [{"density_per_km": density, "packet_bits": bits} for bits in (2e6, 1e7)]
        return DummyVecEnv([lambda load=load: gym.make(LOW, **load) for load in loads])

    models = [PPO(V2VPolicy, batch(density), seed=0, **PPO_SETTINGS) for density in (50, 90)]
    parameters = models[0].get_parameters()
    for model in 2 * models:
        model.set_parameters(parameters)
        parameters = model.learn(1024).get_parameters()
    other = {"episodes": 3, "episode_ms": 2000, "packet_bits": 5e6}
    assert evaluate([model, "da-pso"], LOW, **other).difference("PPO").mean > 0.02

    model.save(tmp_path / "model")
    with pytest.raises(ValueError, match="spaces do not match"):
        PPO.load(tmp_path / "model", env=batch(70))
    models[0].set_parameters(str(tmp_path / "model"))
    assert models[0].policy.head.log_std == model.policy.head.log_std


def test_a_street_network_sees_the_speed_of_parting_and_the_rivals():
    vehicles = [vehicle("tx", 60, vx_mps=10.0), vehicle("rx", 100), vehicle("tx", 116)]
    env = place(vehicles, association_ms=10)
    links = PairingHead()(env.simulator.observe(0)[None], env.layout).links
    own = StreetNetwork().features(links)[:, 0, -5:].numpy()
    first = np.log([4.4, 0.2 / 0.44 + 0.2, 0.44 / 0.2, 3, 1]) - [0, 0, 0.5, 1.5, 0]
    second = np.log([0.4, 0.2, 1, 3, 1]) - [0, 0, 0.5, 1.5, 0]
    np.testing.assert_allclose(own, [first, second], atol=1e-4)


def test_a_street_network_counts_the_suitors_ahead_of_a_vrx_against_those_behind():
    env = place([vehicle("tx", 60), vehicle("rx", 100), vehicle("tx", 116), vehicle("tx", 130)])
    links = PairingHead()(env.simulator.observe(0)[None], env.layout).links
    ahead_over_behind = StreetNetwork().features(links)[:, 0, -1].exp()
    np.testing.assert_allclose(ahead_over_behind, [(2 + 1) / (1 + 1)] * 3, rtol=1e-6)
    np.testing.assert_allclose(links.listed("dx")[1, :4], [0.16, 0.3, -0.4, 0], atol=1e-6)
    assert not links.listed("last_partner").any()
