"""`bids`: vehicles pair up around each other's interference, on messages of four numbers.

A link is *worth* its reward at its expected SINR, less the harm that its vTx's aim does.
Each end *values* it at that worth, less what the other end would give up for it. Its *weight* for
the link is the softmax of its values, with "no link" at 0. The values are the preferences.

Both ends work out the worth from the present path loss, so no bid is staler than it must be.

| number | from a vRx | from a vTx |
|---|---|---|
| 0 | the soft maximum of its other options | the same |
| 1 | the interference that it would hear, aimed at this vTx | the harm of aiming at this vRx |
| 2 | what a main lobe from this vTx would cost its other links | its other aims' gain this way |
| 3 | the same for a sidelobe | unused |
"""

from typing import Any, NamedTuple

import numpy as np

from mmv2v_baselines.policies.interference import reward_by_sinr
from mmv2v_baselines.policies.local import LocalRule
from mmv2v_baselines.policies.rows import Neighbours
from mmv2v_baselines.policies.talking import MOST_ROUNDS, TalkingPolicy
from mmv2v_gym import Scenario
from mmv2v_gym.core.physics import antenna
from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.observation import ObservationLayout
from mmv2v_gym.plumbing import checks
from mmv2v_gym.radio import gains_towards, radio_for
from mmv2v_gym.schedule import action_in_ratio

# Tuned on Jam, on other seeds than the leaderboard's
_TEMPERATURE = 0.09
_BLUR_DB = 3.8  # of the reward's curve
_WORTH_PER_DB = 0.001  # of SNR, so that strong links win ties
_KEPT_SHARE = 0.18  # of the last message, in the next
_UNHEARD_ALTERNATIVE = 0.5  # what a silent neighbour is taken to give up
_UNHEARD_GAIN = 1.0  # and to send this way
_REFUSED_BELOW = -0.45  # in value

_ALTERNATIVE, _OWN_PART, _MAIN_PRICE, _SIDE_PRICE, _FRESHNESS = range(5)
_GAIN = _MAIN_PRICE  # in a vTx's message
_LEVEL_SPAN_DB = 60  # that a message's 1 stands for
_GAIN_SPAN_DB = 40
_SCORE_SPAN = 3  # values are divided by this, to lie within an action's ±1
_TINY = 1e-12


class _Air(NamedTuple):
    """What vehicles know from their rows alone: (rows, neighbours), but for `gains`."""

    is_listed: Array
    width_deg: Array
    power: Array  # over the noise, before both antennas' gains
    gains: Array  # (rows, aimed at, towards): of its own beam, and 0 towards the one aimed at
    main_gain: Array  # that a neighbour's beam is taken to have
    side_gain: float
    signal: Array
    share: Array  # of the period, for which the widest beam would cover the drift


class Bids(LocalRule, TalkingPolicy):
    """`bids`. It takes `rounds` in each period, and loses the share `message_loss` of messages."""

    acts_on_batches = True

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        *,
        rounds: int = 1,
        message_loss: float = 0,
        weigh_alignment: bool = False,
    ) -> None:
        super().__init__(env, seed, weigh_alignment=weigh_alignment)
        self.rounds = checks.whole("rounds", rounds, 1, MOST_ROUNDS)
        self.message_loss = checks.number("message_loss", message_loss, 0, 1)

    def talk(self, row: Array, heard: Array, said: Array) -> tuple[Array, Array]:
        """Every row works out both roles' parts, and uses that of its own."""
        seen = Neighbours.of(self.scenario, self.widened(row))
        air = _air_of(self.scenario, seen)
        told = np.moveaxis(np.reshape(heard, (*air.power.shape, -1)), -1, 0).astype(float)
        has_heard = told[_FRESHNESS] > 0

        leaks = air.power * np.where(has_heard, _linear(told[_GAIN] * _GAIN_SPAN_DB), _UNHEARD_GAIN)
        own_noise = 1 + np.einsum("rab,rb->ra", air.gains, leaks)
        told_noise = np.where(has_heard, _linear(told[_OWN_PART] * _LEVEL_SPAN_DB), own_noise)
        own_harm = _harm(air, told[_MAIN_PRICE], told[_SIDE_PRICE])
        noise = np.where(seen.is_tx, told_noise, own_noise)
        harm = np.where(seen.is_tx, own_harm, told[_OWN_PART])
        reward = air.share * self._reward(air.signal / noise)
        worth = reward - harm + _WORTH_PER_DB * _db(air.signal)
        values = worth - np.where(has_heard, told[_ALTERNATIVE], _UNHEARD_ALTERNATIVE)

        alternatives, weights = _without_each(values, air.is_listed)
        gain = np.einsum("rab,rab->rb", weights, air.gains)
        of_tx = alternatives, own_harm, _db(gain) / _GAIN_SPAN_DB, np.zeros_like(gain)
        prices = self._prices(air, leaks, own_noise, weights)
        of_rx = alternatives, _db(own_noise) / _LEVEL_SPAN_DB, *prices
        messages = np.where(seen.is_tx[..., None], np.stack(of_tx, -1), np.stack(of_rx, -1))
        last = np.reshape(said, messages.shape)
        messages += _KEPT_SHARE * last.any(axis=-1, keepdims=True) * (last - messages)

        scores = np.where(values > _REFUSED_BELOW, values / _SCORE_SPAN, -1)
        preferences = np.stack([scores, action_in_ratio(self.scenario, air.width_deg)], axis=-1)
        return (
            preferences.clip(-1, 1).astype(np.float32).reshape(*np.shape(row)[:-1], -1),
            messages.clip(-1, 1).astype(np.float32).reshape(np.shape(said)),
        )

    def _reward(self, sinr: Array) -> Array:
        return np.interp(_db(sinr), *reward_by_sinr(self.scenario, _BLUR_DB))

    def _prices(self, air: _Air, leaks: Array, noise: Array, weights: Array) -> list[Array]:
        """What a main lobe, and a sidelobe, from each vTx would cost a vRx's other links."""
        quiet = np.maximum(noise[..., None] - air.gains * leaks[:, None], 1)
        signal = air.signal[..., None]
        undisturbed = self._reward(signal / quiet)
        prices = []
        for gain in (air.main_gain, air.side_gain):
            disturbed = self._reward(signal / (quiet + air.gains * (air.power * gain)[:, None]))
            prices.append(np.einsum("rab,rab->rb", weights, undisturbed - disturbed))
        return prices


def _air_of(scenario: Scenario, seen: Neighbours) -> _Air:
    radio = radio_for(scenario)
    layout = ObservationLayout.of(scenario, 1)
    is_listed = layout.field(seen.rows, "valid") > 0
    towards = _unit(seen.dx + 1j * layout.field(seen.rows, "dy"))
    heading = _unit(layout.field(seen.rows, "vx") + 1j * layout.field(seen.rows, "vy"))
    width_deg = seen.covering_deg.clip(scenario.min_beamwidth_deg, scenario.sector_deg)
    gains = gains_towards(
        scenario, towards[..., None], heading[:, None, None], width_deg[..., None], towards[:, None]
    )
    power = _linear(scenario.link_budget_db - seen.loss_db.astype(float)) * is_listed
    main_gain = antenna.main_lobe_gain(radio, width_deg)
    return _Air(
        is_listed=is_listed,
        width_deg=width_deg,
        power=power,
        gains=gains * (1 - np.eye(scenario.neighbours)),
        main_gain=main_gain,
        side_gain=max(antenna.usual_sidelobe(radio), _TINY),
        signal=power * np.einsum("raa->ra", gains) * main_gain,
        share=np.minimum(scenario.sector_deg / seen.covering_deg, 1),
    )


def _harm(air: _Air, main_price: Array, side_price: Array) -> Array:
    """Of each aim. A gain between the two lobes' has a price between theirs, in dB."""
    span_db = np.maximum(_db(air.main_gain / air.side_gain), _TINY)[:, None]
    main_share = (_db(air.gains / air.side_gain) / span_db).clip(0, 1)
    side_share = np.minimum(air.gains / air.side_gain, 1)
    harm = np.einsum("rab,rb->ra", main_share, main_price - side_price)
    return harm + np.einsum("rab,rb->ra", side_share, side_price)


def _without_each(values: Array, is_listed: Array) -> tuple[Array, Array]:
    """Were a vehicle not to pair with b: its options' soft maximum, and its weight for each a."""
    odds = np.exp(values / _TEMPERATURE) * is_listed
    others = odds[..., None] * (1 - np.eye(values.shape[-1]))
    totals = 1 + others.sum(axis=1)
    return _TEMPERATURE * np.log(totals), others / totals[:, None]


def _unit(vector: Array) -> Array:
    return np.exp(1j * np.angle(vector))


def _db(ratio: Array) -> Array:
    return 10 * np.log10(np.maximum(ratio, _TINY))


def _linear(level_db: Array) -> Array:
    return 10 ** (level_db / 10)
