"""Particle swarm optimisation of the beamwidths (Section III-D), 16 particles at a time.

Fitness is the mean of eq. 5 at the period's start, with its alignment factor and every link
transmitting. The geometry is fixed, so each interfering path reduces to three numbers: its power,
and the width at each end from which the main lobe takes it in.
"""

import math
from typing import NamedTuple

import numpy as np

from mmv2v_baselines.kernels.exploration import SKIPPED_POWER
from mmv2v_gym.core.antenna import Beam, alignment_share, half_angle, main_lobe_gain
from mmv2v_gym.core.ceilings import (
    Senders,
    gain_ceiling,
    list_above,
    list_senders,
    lower_behind_walls,
    open_air_ceiling,
    paths_to,
    receiver_among,
    skip_threshold,
)
from mmv2v_gym.core.draws import derive
from mmv2v_gym.core.fleet import Fleet
from mmv2v_gym.core.horizon import within
from mmv2v_gym.core.interference import link_horizon
from mmv2v_gym.core.jit import inline, kernel, routine
from mmv2v_gym.core.links import SECTION_M, Links, form_links
from mmv2v_gym.core.model import Array, Radio, Walls
from mmv2v_gym.core.packmath import from_db
from mmv2v_gym.core.rates import rate_mbps
from mmv2v_gym.core.reports import Keys, measured_losses_db
from mmv2v_gym.core.road import Road, is_city, survey
from mmv2v_gym.core.shadowing import CLIP_SIGMAS
from mmv2v_gym.core.simd import WIDTH, Pack, load, maximum, minimum, ramp, spread, store, where

PARTICLES, ITERATIONS = 30, 50
INERTIA, OWN_PULL, SWARM_PULL = 0.5, 1.5, 1.5
_COLUMNS = 32  # the particles, padded to whole packs
_ROUNDING_DEG = 0.1


class _Problem(NamedTuple):
    signal: Array  # (L,) powers over the noise, before antenna gains
    first: Array  # (L + 1,): link k hears the paths first[k] to first[k + 1]
    source: Array  # (paths,) links
    paths: Array  # (paths, 3): power, and the width in degrees that covers it at the vTx and vRx


class _Swarm(NamedTuple):
    """Line 2k is link k's vTx and line 2k + 1 its vRx. Each column is a particle."""

    width_deg: Array
    velocity_deg: Array
    own_best_deg: Array
    gain: Array  # main-lobe gain at `width_deg`
    fitness: Array  # (2, columns): now, and each particle's best


def swarm_beamwidths_deg(
    radio: Radio,
    channel_key: int,
    fleet: Fleet,
    partner: Array,
    key: int,
    measured: tuple[Fleet, int, int] | None = None,
) -> tuple[Array, float]:
    """Each row's beamwidth for this pairing, and the fitness that they reach in Mbit/s.

    Angles come from `fleet`. Losses are `measured` on the true fleet, by an error key and a period.
    """
    true_fleet, error_key, period = measured or (fleet, 0, 0)
    return _optimise(radio, (channel_key, error_key, period), fleet, true_fleet, partner, key)


@kernel
def _optimise(
    radio: Radio, keys: Keys, fleet: Fleet, true_fleet: Fleet, partner: Array, key: int
) -> tuple[Array, float]:
    widths_deg = np.empty(len(fleet))
    widths_deg.fill(radio.min_beamwidth_deg)
    links = form_links(radio, fleet, partner, widths_deg, partner)
    problem = _pose(radio, keys, fleet, true_fleet, links)
    lines = np.empty((4, 2 * len(links.tx), _COLUMNS), np.float32)
    swarm = _Swarm(lines[0], lines[1], lines[2], lines[3], np.zeros((2, _COLUMNS), np.float32))
    draws = np.empty(lines[0].size // 2, np.int64)
    leader = _fly(radio, problem, swarm, key, draws, draws.view(np.uint16))
    for line in range(2 * len(links.tx)):
        row = links.rx[line // 2] if line % 2 else links.tx[line // 2]
        best_deg = swarm.own_best_deg[line, leader]
        widths_deg[row] = min(max(best_deg, radio.min_beamwidth_deg), radio.sector_deg)
    return widths_deg, swarm.fitness[1, leader] / max(len(links.tx), 1)


@routine
def _pose(radio: Radio, keys: Keys, fleet: Fleet, true_fleet: Fleet, links: Links) -> _Problem:
    count, road = len(links.tx), survey(radio, true_fleet, 0, 1)
    reach_m, budget = link_horizon(radio, fleet, links, SKIPPED_POWER)
    reach_m = max(reach_m, SECTION_M + radio.coverage_m + 1)  # a link always hears its own vTx
    if is_city(radio.walls, len(road.rows)):
        budget /= 2  # the other half is for the paths that are never measured
    true = list_senders(radio, true_fleet, road, links.tx)
    seen = list_senders(radio, fleet, road, links.tx)
    problem = _Problem(
        np.empty(count, np.float32),
        np.zeros(count + 1, np.int64),
        np.empty(0, np.int32),
        np.empty((0, 3), np.float32),
    )
    ends, ceilings = np.empty((3, count), np.int64), np.empty(count + WIDTH, np.float32)
    for link in range(count):
        near = within(links.section_m, links.rx_along_m[link], reach_m)
        heard = _heard(
            radio.walls,
            radio,
            (fleet, true_fleet),
            road,
            links,
            (seen, true),
            link,
            near,
            budget,
            ends[0],
        )
        sources, tx, rx = ends[0, :heard], ends[1, :heard], ends[2, :heard]
        for k in range(heard):
            tx[k], rx[k] = links.tx[sources[k]], links.rx[link]
        power = measured_losses_db(radio, keys, true_fleet, road, tx, rx)
        for k in range(0, len(power), WIDTH):
            store(power, k, from_db(radio.budget_db - load(power, k)))
        if problem.first[link] + heard > len(problem.source):
            problem = _with_room(problem, link, heard)
        _list_paths(radio, fleet, links, link, sources, budget, power, ceilings, problem)
    return problem


@routine
def _with_room(problem: _Problem, link: int, more: int) -> _Problem:
    """A copy with room for `more` paths after those of the links before, and half as many again."""
    used = problem.first[link]
    room = (used + more) * 3 // 2
    source, paths = np.empty(room, np.int32), np.empty((room, 3), np.float32)
    for path in range(used):
        source[path] = problem.source[path]
        for term in range(3):
            paths[path, term] = problem.paths[path, term]
    return _Problem(problem.signal, problem.first, source, paths)


@inline
def _heard(
    walls: Walls | None,
    radio: Radio,
    fleets: tuple[Fleet, Fleet],
    road: Road,
    links: Links,
    senders: tuple[Senders, Senders],
    link: int,
    near: tuple[int, int],
    budget: float,
    out: Array,
) -> int:
    """List the links whose vTx one link must measure: all that are near, unless in a city.

    `fleets` and `senders` are as reported, which gives the angles, and as they truly are.
    """
    start, stop = near
    if walls is not None and is_city(walls, len(road.rows)):
        seen, true = senders
        rx, packs = links.rx[link], range(start // WIDTH * WIDTH, stop, WIDTH)
        seen_rx = receiver_among(radio, fleets[0], road, seen, rx)
        true_rx = receiver_among(radio, fleets[1], road, true, rx)
        cosine, sine = half_angle(min(radio.sector_deg + _ROUNDING_DEG, 360))
        lobe = spread(cosine), spread(sine), spread(main_lobe_gain(radio, radio.min_beamwidth_deg))
        rx_beam = _aimed(spread(links.rx_beams[0, link]), spread(links.rx_beams[1, link]), lobe)
        luck = 10 ** (CLIP_SIGMAS * radio.loss_error_db / 10)  # in the measurement
        for k in packs:
            tx_beams = _aimed(load(links.tx_beams, (0, k)), load(links.tx_beams, (1, k)), lobe)
            gain = gain_ceiling(
                radio.walls, radio, tx_beams, rx_beam, paths_to(seen_rx, seen.table, k)
            )
            power = open_air_ceiling(radio.walls, radio, paths_to(true_rx, true.table, k))
            store(true.ceilings, k, where(ramp() + k < stop, luck * gain * power, 0))
        lower_behind_walls(walls, radio, fleets[1], road, true, rx, packs, budget)
        threshold = skip_threshold(true.ceilings, packs, budget)
        true.ceilings[link] = math.inf
        return list_above(true.ceilings, packs, threshold, out)
    for k in range(stop - start):
        out[k] = start + k
    return stop - start


@inline
def _aimed(aim_x: Pack, aim_y: Pack, lobe: tuple[Pack, Pack, Pack]) -> Beam:
    return Beam(aim_x, aim_y, lobe[0], lobe[1], lobe[2])


@inline
def _list_paths(
    radio: Radio,
    fleet: Fleet,
    links: Links,
    link: int,
    sources: Array,
    budget: float,
    power: Array,
    ceilings: Array,
    problem: _Problem,
) -> None:
    """Keep the paths to a link that could matter under some widths, by the core's own bound."""
    peak_gain = main_lobe_gain(radio, radio.min_beamwidth_deg)
    cos_half, sin_half = half_angle(radio.sector_deg)
    for k in range(len(sources)):
        if sources[k] == link:
            problem.signal[link] = power[k]
        ceiling = power[k] * (sources[k] != link)
        for along, across in _off_aim(fleet, links, sources[k], link):
            ceiling *= peak_gain if along * sin_half >= across * cos_half else radio.sidelobe_gain
        ceilings[k] = ceiling
    store(ceilings, len(sources), 0)
    threshold = skip_threshold(ceilings, range(0, len(sources), WIDTH), budget)
    path = problem.first[link]
    for k in range(len(sources)):
        if ceilings[k] > threshold:
            tx_side, rx_side = _off_aim(fleet, links, sources[k], link)
            problem.source[path], problem.paths[path, 0] = sources[k], power[k]
            problem.paths[path, 1] = 2 * math.degrees(math.atan2(tx_side[1], tx_side[0]))
            problem.paths[path, 2] = 2 * math.degrees(math.atan2(rx_side[1], rx_side[0]))
            path += 1
    problem.first[link + 1] = path


@inline
def _off_aim(
    fleet: Fleet, links: Links, source: int, link: int
) -> tuple[tuple[float, float], tuple[float, float]]:
    """The path from one link's vTx to another's vRx: along and across the aim of each end."""
    a, b = fleet[links.tx[source]], fleet[links.rx[link]]
    dx_m, dy_m = b.x_m - a.x_m, b.y_m - a.y_m
    tx_x, tx_y = links.tx_beams[0, source], links.tx_beams[1, source]
    rx_x, rx_y = links.rx_beams[0, link], links.rx_beams[1, link]
    return (
        (tx_x * dx_m + tx_y * dy_m, abs(tx_x * dy_m - tx_y * dx_m)),
        (-rx_x * dx_m - rx_y * dy_m, abs(rx_x * dy_m - rx_y * dx_m)),
    )


@inline
def _fly(
    radio: Radio, problem: _Problem, swarm: _Swarm, key: int, draws: Array, shorts: Array
) -> int:
    """Run the swarm, and return the particle whose own best is the swarm's best.

    `shorts` views `draws` as 16-bit numbers, so one draw serves four uniform factors.
    """
    span_deg = radio.sector_deg - radio.min_beamwidth_deg
    _draw(derive(key, ITERATIONS), draws)
    for line in range(len(swarm.width_deg)):
        for column in range(_COLUMNS):
            swarm.width_deg[line, column] = radio.min_beamwidth_deg
            swarm.own_best_deg[line, column] = radio.min_beamwidth_deg
            share = shorts[line * _COLUMNS + column] * 2.0**-16
            swarm.velocity_deg[line, column] = radio.min_beamwidth_deg + span_deg * share
    _evaluate(radio, problem, swarm)
    leader = _remember(swarm)
    for iteration in range(ITERATIONS):
        _draw(derive(key, iteration), draws)
        _move(radio, swarm, leader, shorts)
        _evaluate(radio, problem, swarm)
        leader = _remember(swarm)
    return leader


@inline
def _draw(key: int, draws: Array) -> None:
    for k in range(len(draws)):
        draws[k] = derive(key, k)


@inline
def _move(radio: Radio, swarm: _Swarm, leader: int, shorts: Array) -> None:
    """Eq. 29, with fresh random factors for every width of every particle."""
    for line in range(len(swarm.width_deg)):
        best_deg = swarm.own_best_deg[line, leader]
        for column in range(0, _COLUMNS, WIDTH):
            at, drawn = (line, column), 2 * (line * _COLUMNS + column)
            width_deg = load(swarm.width_deg, at)
            own_deg = load(shorts, drawn) * (load(swarm.own_best_deg, at) - width_deg)
            swarm_deg = load(shorts, drawn + WIDTH) * (best_deg - width_deg)
            velocity_deg = INERTIA * load(swarm.velocity_deg, at)
            velocity_deg += OWN_PULL * 2.0**-16 * own_deg + SWARM_PULL * 2.0**-16 * swarm_deg
            store(swarm.velocity_deg, at, velocity_deg)
            width_deg = maximum(width_deg + velocity_deg, radio.min_beamwidth_deg)
            store(swarm.width_deg, at, minimum(width_deg, radio.sector_deg))


@inline
def _evaluate(radio: Radio, problem: _Problem, swarm: _Swarm) -> None:
    """Every particle's summed rate: eqs. 2, 3, 6 and 5."""
    width_deg, gain, sidelobe = swarm.width_deg, swarm.gain, spread(radio.sidelobe_gain)
    for column in range(0, _COLUMNS, WIDTH):
        for line in range(len(gain)):
            store(gain, (line, column), main_lobe_gain(radio, load(width_deg, (line, column))))
        rates = spread(0)
        for link in range(len(problem.signal)):
            tx, rx = (2 * link, column), (2 * link + 1, column)
            rx_deg, rx_gain = load(width_deg, rx), load(gain, rx)
            noise = spread(1)
            for path in range(np.uint64(problem.first[link]), np.uint64(problem.first[link + 1])):
                source, terms = (2 * problem.source[path], column), problem.paths[path]
                sent = where(load(width_deg, source) >= terms[1], load(gain, source), sidelobe)
                noise += terms[0] * sent * where(rx_deg >= terms[2], rx_gain, sidelobe)
            sinr = problem.signal[link] * load(gain, tx) * rx_gain / noise
            data_share = 1 - alignment_share(radio, load(width_deg, tx), rx_deg)
            rates += data_share * rate_mbps(radio, sinr)
        store(swarm.fitness, (0, column), rates)


@inline
def _remember(swarm: _Swarm) -> int:
    """Update each particle's best, and return the best of those."""
    for column in range(0, _COLUMNS, WIDTH):
        now, best = load(swarm.fitness, (0, column)), load(swarm.fitness, (1, column))
        store(swarm.fitness, (1, column), maximum(now, best))
        for line in range(len(swarm.width_deg)):
            at = (line, column)
            kept_deg = where(now > best, load(swarm.width_deg, at), load(swarm.own_best_deg, at))
            store(swarm.own_best_deg, at, kept_deg)
    leader = 0
    for particle in range(PARTICLES):
        if swarm.fitness[1, particle] > swarm.fitness[1, leader]:
            leader = particle
    return leader
