"""One small network that talks, for every vehicle on Jam: `python examples/train_messages.py`.

It starts from `bids`. The network drives the roads and sends its own messages, and learns to give
the scores and the messages that `bids` would give in its place (DAgger). It never sees a reward.
"""

import functools
import math
from typing import Any

import numpy as np
import torch
import typer
from torch import Tensor, nn

from mmv2v_baselines import TEST_SEEDS, Wrapped, evaluate, make_policy
from mmv2v_gym import ObservationLayout, make_scenario, make_vehicle_vec

TASK = "MmV2V-Jam-v0"
SIZE = 4  # of a message
LAYOUT = ObservationLayout.of(make_scenario(TASK), 1)
K = LAYOUT.neighbours
HIDDEN = 48
IN_BEAM_COSINE = math.cos(math.radians(15))
SCORE_SCALE = 3  # the network's outputs are larger than the scores, and so easier to learn
BATCH = 128
MEMORY = 40_000  # vehicles' observations
form = functools.partial(
    make_vehicle_vec, action="preferences", observation="row", message_size=SIZE
)


def parts_of(observations: Any) -> tuple[Any, Any, Any]:
    """The rows, `heard` and `said`, as views."""
    said_from = LAYOUT.row_size + K * (SIZE + 1)
    heard = observations[:, LAYOUT.row_size : said_from].reshape(-1, K, SIZE + 1)
    return (
        observations[:, : LAYOUT.row_size],
        heard,
        observations[:, said_from:].reshape(-1, K, SIZE),
    )


class Mixer(nn.Module):
    """Each neighbour hears of the others: those in the beam that aims at it, and all of them."""

    def __init__(self) -> None:
        super().__init__()
        self.say = nn.Linear(HIDDEN, 16)
        self.update = nn.Sequential(
            nn.Linear(HIDDEN + 32, HIDDEN), nn.SiLU(), nn.Linear(HIDDEN, HIDDEN)
        )

    def forward(self, state: Tensor, in_beam: Tensor, others: Tensor) -> Tensor:
        # Powers and odds add up, and are then read on a logarithmic scale.
        said = torch.exp(4 * self.say(state).clamp(-5, 5))
        sums = [torch.log(1 + group @ said) / 4 for group in (in_beam, others)]
        return state + self.update(torch.cat([state, *sums], -1))


class Talker(nn.Module):
    """From a vehicle's observation, a score and a message for each neighbour."""

    def __init__(self) -> None:
        super().__init__()
        self.read = nn.Sequential(nn.Linear(22, HIDDEN), nn.SiLU(), nn.Linear(HIDDEN, HIDDEN))
        self.mixers = nn.ModuleList([Mixer(), Mixer(), Mixer()])
        self.write = nn.Linear(HIDDEN, 1 + SIZE)

    def forward(self, observations: Tensor) -> Tensor:
        rows, heard, said = parts_of(observations)
        field: Any = functools.partial(LAYOUT.field, rows)
        towards = nn.functional.normalize(torch.stack([field("dx"), field("dy")], -1), dim=-1)
        others = field("valid")[:, None] * (1 - torch.eye(K))
        in_beam = others * (towards @ towards.mT > IN_BEAM_COSINE)

        link = torch.stack([6 * field("path_loss") + 1, 3 * field("drift").abs()], -1)
        own = torch.cat([link, 3 * heard, 3 * said], -1)
        is_tx = field("is_tx")[:, None, None]
        state = self.read(torch.cat([own * is_tx, own * (1 - is_tx)], -1))
        for mixer in self.mixers:
            state = mixer(state, in_beam, others)
        return self.write(state)


class Agent:
    """The network as `evaluate` takes it. If `is_deaf`, all that it hears is blanked."""

    def __init__(self, network: Talker, is_deaf: bool = False) -> None:
        self.network = network
        self.is_deaf = is_deaf

    @torch.no_grad()
    def predict(self, observations: np.ndarray) -> np.ndarray:
        seen = torch.tensor(observations)
        if self.is_deaf:
            parts_of(seen)[1].zero_()
        out = self.network(seen)
        narrowest = torch.full((len(out), K), -1.0)
        preferences = torch.stack([out[..., 0] / SCORE_SCALE, narrowest], -1)
        return torch.cat([preferences.flatten(1), out[..., 1:].flatten(1)], 1).clamp(-1, 1).numpy()


def lesson(teacher: Any, observations: np.ndarray) -> Tensor:
    """What the network should have given."""
    preferences, messages = teacher.talk(*parts_of(observations))
    scores = SCORE_SCALE * np.maximum(preferences[:, ::2, None], -0.2)  # lower ones all lose
    return torch.tensor(np.concatenate([scores, messages], -1))


def train(updates: int, seed: int) -> Talker:
    torch.manual_seed(seed)
    network = Talker()
    optimiser = torch.optim.Adam(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 8e-3, total_steps=updates)
    envs = form(TASK, roads=4, threads=1, episode_ms=3000)
    teacher = make_policy("bids", envs)
    observations, _ = envs.reset(seed=seed)
    seen = torch.zeros(0)
    wanted = torch.zeros(0)
    for update in range(updates):
        if update % 10 == 0:
            seen = torch.cat([torch.tensor(observations), seen])[:MEMORY]
            wanted = torch.cat([lesson(teacher, observations), wanted])[:MEMORY]
            observations = envs.step(Agent(network).predict(observations))[0]
        batch = torch.randint(len(seen), (BATCH,))
        errors = nn.functional.smooth_l1_loss(
            network(seen[batch]), wanted[batch], reduction="none", beta=0.05
        )
        is_listed: Any = LAYOUT.field(parts_of(seen[batch])[0], "valid")
        optimiser.zero_grad()
        (errors * is_listed[..., None]).mean().backward()
        nn.utils.clip_grad_norm_(network.parameters(), 0.1)
        optimiser.step()
        schedule.step()
    return network


def main(
    updates: int = 4000,
    seed: int = 10_000,
    episodes: int = len(TEST_SEEDS),
    first_seed: int = TEST_SEEDS[0],
    episode_ms: int = 10_000,
) -> None:
    torch.set_num_threads(1)
    network = train(updates, seed)
    policies = {
        "network": Wrapped(Agent(network), form),
        "network, blanked": Wrapped(Agent(network, is_deaf=True), form),
        "bids": "bids",
        "local-strongest": "local-strongest",
    }
    found = evaluate(policies, TASK, episodes=episodes, seed=first_seed, episode_ms=episode_ms)
    for name in policies:
        lead = found.difference(name, "local-strongest")
        print(f"{name:17} {found.pairings[name]:12} {found.estimate(name):.3f}  {lead:+.4f}")


if __name__ == "__main__":
    typer.run(main)
