"""The pairing head as a Stable-Baselines3 policy."""

import copy
import dataclasses
import math
from typing import TYPE_CHECKING, Any, NoReturn, Self

import torch
from gymnasium.spaces import Space
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from torch import Tensor, nn

from mmv2v_agents.pairing.head import ALTERED, Pairing, PairingHead
from mmv2v_agents.pairing.listing import example_observation
from mmv2v_agents.pairing.network import V2VNetwork
from mmv2v_gym.observation import ObservationLayout
from mmv2v_gym.plumbing import checks

# What other algorithms ask their policy for, and what we tell them
_PARTS_OF_OTHER_POLICIES = {
    "actor": (
        "V2VPolicy is for on-policy algorithms; use PPO or A2C. For SAC, TD3 and the like, use"
        ' "MlpPolicy" on VehicleVecEnv'
    ),
    "lstm_actor": (
        'V2VPolicy has no memory; use PPO or A2C. For RecurrentPPO, use "MlpLstmPolicy" on'
        " VehicleVecEnv"
    ),
}


class _Unsuited(ValueError, AttributeError):
    """A refusal to an algorithm, and only a missing attribute to a debugger that lists them."""


class V2VPolicy(ActorCriticPolicy):
    """The policy for PPO and A2C on any of our ids: `PPO(V2VPolicy, env, **PPO_SETTINGS)`.

    The algorithm gives the first four arguments. The others go in its `policy_kwargs`.

    Args:
        observation_space: The environment's own, which carries its layout.
        action_space: The environment's own, or that of `PairsAndWidths`.
        lr_schedule: The learning rate, by the share of the training that remains.
        use_sde: Must be False.
        network_class: A module with the `forward` of `V2VNetwork`.
        network_kwargs: Its keywords, such as `{"hidden": 64}`.
        optimizer_class: As in Stable-Baselines3.
        optimizer_kwargs: As in Stable-Baselines3.
        log_std_init: The logarithm of the exploring widths' first spread, which is 0.2 by default.

    Raises:
        ValueError: For altered observations, another action space, an algorithm that cannot train
            it, or a keyword of `MlpPolicy` such as `net_arch`.
    """

    def __init__(
        self,
        observation_space: Space,
        action_space: Space,
        lr_schedule: Schedule | None = None,
        use_sde: bool = False,
        network_class: type[nn.Module] = V2VNetwork,
        network_kwargs: dict[str, object] | None = None,
        optimizer_class: type[torch.optim.Optimizer] = torch.optim.Adam,
        optimizer_kwargs: dict[str, object] | None = None,
        log_std_init: float | None = None,
        **others: object,
    ) -> None:
        if others:
            raise ValueError(
                f"V2VPolicy takes no {', '.join(others)}, as its layers are its network's own. For"
                ' a larger one give policy_kwargs={"network_kwargs": {"hidden": 64}}, and for'
                ' another kind {"network_class": Mine}'
            )
        if lr_schedule is None:  # as under ARS
            raise ValueError("V2VPolicy learns by gradients; use PPO or A2C")
        if use_sde:
            raise ValueError("V2VPolicy explores by itself; leave use_sde off")
        # Skip the parent's flat network, and keep its interface.
        BasePolicy.__init__(self, observation_space, action_space)
        self.layout = _layout_of(observation_space, action_space)
        self._keywords = {
            "network_class": network_class,
            "network_kwargs": network_kwargs,
            "optimizer_class": optimizer_class,
            "optimizer_kwargs": optimizer_kwargs,
            "log_std_init": log_std_init,
        }
        network = network_class(**(network_kwargs or {}))
        if log_std_init is None:
            self.head = PairingHead(network, layout=self.layout)
        else:
            width_std = math.exp(checks.number("log_std_init", log_std_init, -20, 20))
            self.head = PairingHead(network, width_std, self.layout)
        self._size_lazy_layers()
        options: dict[str, Any] = {"lr": lr_schedule(1), **(optimizer_kwargs or {})}
        self.optimizer = optimizer_class(self.parameters(), **options)

    def _size_lazy_layers(self) -> None:
        """They learn their sizes from a first input, of which nothing else must keep a trace."""
        training = [module for module in self.modules() if module.training]
        self.eval()
        self._pairing(torch.as_tensor(example_observation(self.layout)))
        for module in training:
            module.training = True

    @property
    def actor(self) -> NoReturn:
        """Off-policy algorithms ask for this, and are refused."""
        raise _Unsuited(_PARTS_OF_OTHER_POLICIES["actor"])

    if not TYPE_CHECKING:  # or any attribute would pass the type check

        def __getattr__(self, name: str) -> Any:
            if name in _PARTS_OF_OTHER_POLICIES:
                raise _Unsuited(_PARTS_OF_OTHER_POLICIES[name])
            return super().__getattr__(name)

    def resized(self, observation_space: Space, action_space: Space) -> Self:
        """The same weights, not copied, for the spaces of a road with other vehicles."""
        twin = copy.copy(self)
        twin.layout = _layout_of(observation_space, action_space)
        own = self.layout.chooses_power, self.layout.bands
        if own != (twin.layout.chooses_power, twin.layout.bands):
            raise ValueError(
                "this V2VPolicy was made for another choice of powers and bands; give the"
                " min_power_dbm and bands of its training, or if it had none, wrap the road in"
                " mmv2v_gym.wrappers.PairsAndWidths"
            )
        twin.observation_space = observation_space
        twin.action_space = action_space
        return twin

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """Flat actions (roads, size), values (roads, 1) and log-probabilities (roads,)."""
        pairing = self._pairing(obs)
        actions, log_prob = pairing.sample_with_log_prob(deterministic)
        if torch.is_grad_enabled():
            log_prob = pairing.log_prob(actions)
        return actions, pairing.value[:, None], log_prob

    def evaluate_actions(self, obs: PyTorchObs, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Values (roads, 1), and the log-probabilities and entropies (roads,) of `actions`."""
        pairing = self._pairing(obs)
        log_prob, entropy = pairing.log_prob_and_entropy(actions)
        return pairing.value[:, None], log_prob, entropy

    def predict_values(self, obs: PyTorchObs) -> Tensor:
        """(roads, 1): the critic's estimates."""
        return self._pairing(obs).value[:, None]

    def get_distribution(self, obs: PyTorchObs) -> NoReturn:
        """TRPO asks for this, and is refused."""
        raise ValueError("V2VPolicy has none of Stable-Baselines3's distributions; use PPO or A2C")

    def _predict(self, observation: PyTorchObs, deterministic: bool = False) -> Tensor:
        return self._pairing(observation).sample(deterministic)

    def _pairing(self, observations: PyTorchObs) -> Pairing:
        return self.head(observations, self.layout)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        spaces = {"observation_space": self.observation_space, "action_space": self.action_space}
        return spaces | {"lr_schedule": self._dummy_schedule} | self._keywords


def _layout_of(observation_space: Space, action_space: Space) -> ObservationLayout:
    layout = getattr(observation_space, "layout", None)
    if not isinstance(layout, ObservationLayout) or observation_space != layout.space():
        raise ValueError(ALTERED)
    untuned = dataclasses.replace(layout, chooses_power=False, bands=1)
    if action_space == untuned.action_space():
        return untuned
    if action_space != layout.action_space():
        raise ValueError(
            f"V2VPolicy gives the environment's own flat action, and this one takes {action_space};"
            ' remove the action wrapper, or use "MlpPolicy" with it'
        )
    return layout
