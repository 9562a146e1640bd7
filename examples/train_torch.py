"""Plain PyTorch on `gym.make_vec`: learn both pairing and beamwidths, and compare the result.

    python examples/train_torch.py && tensorboard --logdir runs

The network and the pairing head are those of `V2VPolicy`. The learner is REINFORCE, with the
network's own critic as its baseline.
"""

from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
import typer
from torch.utils.tensorboard import SummaryWriter

from mmv2v_agents import PairingHead, V2VNetwork
from mmv2v_baselines import evaluate

ENV_ID = "MmV2V-UltraHeavy-v0"
ROADS = 16
TRAINING_SEED = 10_000  # apart from the seeds of the final table


class Agent:
    def __init__(self, envs: gym.vector.VectorEnv) -> None:
        self.layout = vars(envs.unwrapped)["layout"]
        self.head = PairingHead(V2VNetwork())

    def predict(self, observation: np.ndarray) -> np.ndarray:
        """All that `evaluate` needs."""
        return self.head(observation[None], self.layout).sample(deterministic=True)[0].numpy()


def main(updates: int = 1500, episodes: int = 5, logs: Path = Path("runs/torch")) -> None:
    torch.manual_seed(0)
    torch.set_num_threads(1)
    envs = gym.make_vec(ENV_ID, ROADS, autoreset_mode="SameStep")
    agent = Agent(envs)
    untrained = Agent(envs)
    optimiser = torch.optim.Adam(agent.head.parameters(), lr=3e-3)
    observations, _ = envs.reset(seed=TRAINING_SEED)

    with SummaryWriter(logs) as writer:
        for update in range(updates):
            pairing = agent.head(observations, agent.layout)
            actions = pairing.sample()
            observations, rewards, *_ = envs.step(actions.numpy())
            advantage = torch.as_tensor(rewards, dtype=torch.float32) - pairing.value
            centred = advantage.detach() - advantage.detach().mean()
            loss = (advantage**2 - pairing.log_prob(actions) * centred).mean()
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            writer.add_scalar("sampled/reward", np.mean(rewards), update * ROADS)
    envs.close()

    policies = {"untrained": untrained, "mine": agent, "mind": "mind", "da-pso": "da-pso"}
    print(evaluate(policies, ENV_ID, episodes=episodes))


if __name__ == "__main__":
    typer.run(main)
