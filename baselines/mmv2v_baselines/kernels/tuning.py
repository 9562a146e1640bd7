"""Powers and bands for links that are already made, improved one link at a time.

A pack holds 16 instants that span the period, so drift and blockers count as they come.
"""

from typing import NamedTuple

import numpy as np

from mmv2v_baselines.kernels.worth import lines_of, reward_of
from mmv2v_gym.core.compiler.jit import inline, kernel
from mmv2v_gym.core.compiler.simd import WIDTH, Pack, greatest, load, maximum, store, total
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.interference import Paths, trace_paths
from mmv2v_gym.core.physics.links import form_links
from mmv2v_gym.core.physics.model import Array, Radio
from mmv2v_gym.core.physics.road import survey

_LEAST_HARMFUL = 0.02  # of a link's noise and interference: less costs it under 0.1 dB
_LEAST_GAIN = 1e-4  # of one link's reward, for which a change is made


class Dials(NamedTuple):
    """What each link may choose, and what it has now."""

    powers: Array  # shares of the full power, descending
    costs: Array  # what a link is charged for each of them, in reward
    leaks: Array  # as in the core's `Tuning`
    level: Array  # (L,): places in `powers`
    band: Array  # (L,)
    stay: Array  # (L,): the share of the period in which the link could send


@kernel
def paths_at_full_power(
    radio: Radio, key: int, fleet: Fleet, partner: Array, width_deg: Array
) -> tuple[Array, Paths]:
    """The links' vTx rows, and the paths between them. `radio` must have 16 slots."""
    links = form_links(radio, fleet, partner, width_deg, partner)
    road = survey(radio, fleet, 0, WIDTH)
    nobody = np.zeros((len(links.tx), WIDTH), np.float32)
    return links.tx, trace_paths(radio, None, None, (key, 0), fleet, road, links, nobody, True)


@kernel
def improve(paths: Paths, dials: Dials, ramps: Array, passes: int) -> None:
    """Give each link in turn the power and band with which all earn the most, in `dials`."""
    lines = lines_of(ramps)
    links = len(dials.band)
    heard = np.zeros((links, len(dials.leaks), WIDTH), np.float32)  # at each vRx, on each band
    worth = np.empty((len(dials.leaks), len(dials.powers)))
    for link in range(links):
        _radiate(paths, dials, link, 1.0, heard)
    for _ in range(passes):
        changes = 0
        for link in range(links):
            _radiate(paths, dials, link, -1.0, heard)
            _write_own_rewards(paths, dials, link, heard, ramps, lines, worth)
            _charge_for_harm(paths, dials, link, heard, ramps, lines, worth)
            changes += _take_best(dials, link, worth)
            _radiate(paths, dials, link, 1.0, heard)
        if not changes:
            break


@inline
def _radiate(paths: Paths, dials: Dials, link: int, sign: float, heard: Array) -> None:
    """Add one link's interference at the others, or take it away."""
    for band in range(len(dials.leaks)):
        share = sign * dials.powers[dials.level[link]] * dials.leaks[dials.band[link], band]
        if not share:
            continue
        for path in range(paths.first[link], paths.first[link + 1]):
            at = paths.hearer[path], band, 0
            store(heard, at, maximum(load(heard, at) + share * load(paths.power, (path, 0)), 0))


@inline
def _mean_reward(sinr: Pack, ramps: Array, lines: Array) -> float:
    return total(reward_of(sinr, ramps, lines)) / WIDTH


@inline
def _write_own_rewards(
    paths: Paths, dials: Dials, link: int, heard: Array, ramps: Array, lines: Array, worth: Array
) -> None:
    for band in range(len(dials.leaks)):
        sinr = load(paths.signal, (link, 0)) / (1 + load(heard, (link, band, 0)))
        for level in range(len(dials.powers)):
            reward = _mean_reward(sinr * dials.powers[level], ramps, lines)
            worth[band, level] = reward * dials.stay[link] - dials.costs[level]


@inline
def _charge_for_harm(
    paths: Paths, dials: Dials, link: int, heard: Array, ramps: Array, lines: Array, worth: Array
) -> None:
    """Take from each option's worth the reward that the other links would lose to it."""
    for path in range(paths.first[link], paths.first[link + 1]):
        victim = paths.hearer[path]
        noise = 1 + load(heard, (victim, dials.band[victim], 0))
        rise = load(paths.power, (path, 0)) / noise
        most_rise = greatest(rise)
        if most_rise < _LEAST_HARMFUL:
            continue
        sinr = load(paths.signal, (victim, 0)) * dials.powers[dials.level[victim]] / noise
        unharmed = _mean_reward(sinr, ramps, lines)
        for band in range(len(dials.leaks)):
            for level in range(len(dials.powers)):
                share = dials.powers[level] * dials.leaks[band, dials.band[victim]]
                if share * most_rise < _LEAST_HARMFUL:
                    break
                harmed = _mean_reward(sinr / (1 + share * rise), ramps, lines)
                worth[band, level] -= (unharmed - harmed) * dials.stay[victim]


@inline
def _take_best(dials: Dials, link: int, worth: Array) -> bool:
    """Returns whether the link has changed its power or its band."""
    to_beat = worth[dials.band[link], dials.level[link]] + _LEAST_GAIN
    has_changed = False
    for band in range(len(dials.leaks)):
        for level in range(len(dials.powers)):
            if worth[band, level] > to_beat:
                to_beat = worth[band, level]
                dials.band[link] = band
                dials.level[link] = level
                has_changed = True
    return has_changed
