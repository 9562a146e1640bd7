"""Particle swarm optimisation of the beamwidths (Section III-D), 16 particles at a time.

Fitness is the mean of eq. 5 at the period's start, with its alignment factor and every link
transmitting. The geometry is fixed, so each interfering path reduces to three numbers: its power,
and the antenna's term for its bearing at each end.
"""

import math
from typing import NamedTuple

import numpy as np

from mmv2v_baselines.kernels.exploration import SKIPPED_POWER
from mmv2v_gym.core.compiler.draws import derive
from mmv2v_gym.core.compiler.jit import inline, kernel, routine, unsigned
from mmv2v_gym.core.compiler.packmath import from_db
from mmv2v_gym.core.compiler.simd import WIDTH, load, maximum, minimum, ramp, spread, store, where
from mmv2v_gym.core.physics.antenna import (
    alignment_share,
    any_width_ceiling,
    bearing_terms,
    gain_at,
    lobe_at,
)
from mmv2v_gym.core.physics.ceilings import (
    Senders,
    list_above,
    list_senders,
    lower_behind_walls,
    open_air_ceiling,
    paths_to,
    receiver_among,
    skip_threshold,
)
from mmv2v_gym.core.physics.channels.kinds import CLIP_SIGMAS
from mmv2v_gym.core.physics.fleet import Fleet
from mmv2v_gym.core.physics.geometry import offset_m
from mmv2v_gym.core.physics.horizon import within
from mmv2v_gym.core.physics.interference import link_horizon
from mmv2v_gym.core.physics.links import SECTION_M, Links, beam_of, beams_from, form_links
from mmv2v_gym.core.physics.model import Array, Radio, Walls
from mmv2v_gym.core.physics.rates import rate_mbps
from mmv2v_gym.core.physics.road import Road, is_city, survey
from mmv2v_gym.core.view.reports import Keys, measured_losses_db

PARTICLES = 30
ITERATIONS = 50
INERTIA = 0.5
OWN_PULL = 1.5
SWARM_PULL = 1.5
_COLUMNS = 32  # the particles, padded to whole packs
_ROUNDING_DEG = 0.1
_POWER, _TX_TERM, _RX_TERM = range(3)  # of each path
_NOW, _BEST = range(2)  # the lines of `fitness`


class _Problem(NamedTuple):
    signal: Array  # (L,) powers over the noise, times both antennas' factors
    first: Array  # (L + 1,): link k hears the paths first[k] to first[k + 1]
    source: Array  # (paths,) links
    paths: Array  # (paths, 3): such a power, and the bearing's term at the vTx and at the vRx


class _Swarm(NamedTuple):
    """Line 2k is link k's vTx and line 2k + 1 its vRx. Each column is a particle."""

    width_deg: Array
    velocity_deg: Array
    own_best_deg: Array
    lobe: Array  # at `width_deg`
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
    leader = _fly(radio, links, problem, swarm, key, draws, draws.view(np.uint16))
    for line in range(2 * len(links.tx)):
        row = links.rx[line // 2] if line % 2 else links.tx[line // 2]
        best_deg = swarm.own_best_deg[line, leader]
        widths_deg[row] = min(max(best_deg, radio.min_beamwidth_deg), radio.sector_deg)
    return widths_deg, swarm.fitness[_BEST, leader] / max(len(links.tx), 1)


@routine
def _pose(radio: Radio, keys: Keys, fleet: Fleet, true_fleet: Fleet, links: Links) -> _Problem:
    count = len(links.tx)
    road = survey(radio, true_fleet, 0, 1)
    reach_m, budget = link_horizon(radio, fleet, links, SKIPPED_POWER)
    reach_m = max(reach_m, SECTION_M + radio.coverage_m + 1)  # a link always hears its own vTx
    if is_city(radio.walls, len(road.rows)):
        budget /= 2  # the other half is for the paths that are never measured
    true = list_senders(radio, true_fleet, road, links.tx)
    seen = list_senders(radio, fleet, road, links.tx)
    problem = _Problem(
        signal=np.empty(count, np.float32),
        first=np.zeros(count + 1, np.int64),
        source=np.empty(0, np.int32),
        paths=np.empty((0, 3), np.float32),
    )
    ends = np.empty((3, count), np.int64)
    ceilings = np.empty(count + WIDTH, np.float32)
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
        sources = ends[0, :heard]
        tx = ends[1, :heard]
        rx = ends[2, :heard]
        for k in range(heard):
            tx[k] = links.tx[sources[k]]
            rx[k] = links.rx[link]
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
    source = np.empty(room, np.int32)
    paths = np.empty((room, 3), np.float32)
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
        rx = links.rx[link]
        packs = range(start // WIDTH * WIDTH, stop, WIDTH)
        seen_rx = receiver_among(radio, fleets[0], road, seen, rx)
        true_rx = receiver_among(radio, fleets[1], road, true, rx)
        widest_deg = min(radio.sector_deg + _ROUNDING_DEG, 360)
        rx_beam = beam_of(links.rx_beams, link)
        luck = 10 ** (CLIP_SIGMAS * radio.loss_error_db / 10)  # in the measurement
        for k in packs:
            (dx_m, dy_m), _ = paths_to(seen_rx, seen.table, k)
            gain = any_width_ceiling(radio, beams_from(links.tx_beams, k), widest_deg, dx_m, dy_m)
            gain *= any_width_ceiling(radio, rx_beam, widest_deg, -dx_m, -dy_m)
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
    rx_beam = beam_of(links.rx_beams, link)
    for k in range(len(sources)):
        tx_beam = beam_of(links.tx_beams, sources[k])
        dx_m, dy_m = offset_m(fleet[links.tx[sources[k]]], fleet[links.rx[link]], 0.0)
        ceiling = power[k] * any_width_ceiling(radio, tx_beam, radio.sector_deg, dx_m, dy_m)
        ceiling *= any_width_ceiling(radio, rx_beam, radio.sector_deg, -dx_m, -dy_m)
        ceilings[k] = ceiling * (sources[k] != link)
    store(ceilings, len(sources), 0)
    threshold = skip_threshold(ceilings, range(0, len(sources), WIDTH), budget)

    path = problem.first[link]
    for k in range(len(sources)):
        if sources[k] != link and ceilings[k] <= threshold:
            continue
        dx_m, dy_m = offset_m(fleet[links.tx[sources[k]]], fleet[links.rx[link]], 0.0)
        tx_factor, tx_term = bearing_terms(radio, beam_of(links.tx_beams, sources[k]), dx_m, dy_m)
        rx_factor, rx_term = bearing_terms(radio, rx_beam, -dx_m, -dy_m)
        if sources[k] == link:
            problem.signal[link] = power[k] * tx_factor * rx_factor
            continue
        problem.source[path] = sources[k]
        problem.paths[path, _POWER] = power[k] * tx_factor * rx_factor
        problem.paths[path, _TX_TERM] = tx_term
        problem.paths[path, _RX_TERM] = rx_term
        path += 1
    problem.first[link + 1] = path


@inline
def _fly(
    radio: Radio,
    links: Links,
    problem: _Problem,
    swarm: _Swarm,
    key: int,
    draws: Array,
    shorts: Array,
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
    _evaluate(radio, links, problem, swarm)
    leader = _remember(swarm)
    for iteration in range(ITERATIONS):
        _draw(derive(key, iteration), draws)
        _move(radio, swarm, leader, shorts)
        _evaluate(radio, links, problem, swarm)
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
            at = (line, column)
            drawn = 2 * (line * _COLUMNS + column)
            width_deg = load(swarm.width_deg, at)
            own_deg = load(shorts, drawn) * (load(swarm.own_best_deg, at) - width_deg)
            swarm_deg = load(shorts, drawn + WIDTH) * (best_deg - width_deg)
            velocity_deg = INERTIA * load(swarm.velocity_deg, at)
            velocity_deg += OWN_PULL * 2.0**-16 * own_deg + SWARM_PULL * 2.0**-16 * swarm_deg
            store(swarm.velocity_deg, at, velocity_deg)
            width_deg = maximum(width_deg + velocity_deg, radio.min_beamwidth_deg)
            store(swarm.width_deg, at, minimum(width_deg, radio.sector_deg))


@inline
def _evaluate(radio: Radio, links: Links, problem: _Problem, swarm: _Swarm) -> None:
    """Every particle's summed rate: eqs. 2, 3, 6 and 5."""
    width_deg = swarm.width_deg
    lobe = swarm.lobe
    for column in range(0, _COLUMNS, WIDTH):
        for line in range(len(lobe)):
            beam = beam_of(links.rx_beams if line % 2 else links.tx_beams, line // 2)
            store(lobe, (line, column), lobe_at(radio, beam, load(width_deg, (line, column))))
        rates = spread(0)
        for link in range(len(problem.signal)):
            tx = (2 * link, column)
            rx = (2 * link + 1, column)
            rx_deg = load(width_deg, rx)
            rx_lobe = load(lobe, rx)
            noise = spread(1)
            for path in range(unsigned(problem.first[link]), unsigned(problem.first[link + 1])):
                source = (2 * problem.source[path], column)
                terms = problem.paths[path]
                tx_gain = gain_at(
                    radio, load(width_deg, source), load(lobe, source), terms[_TX_TERM]
                )
                noise += terms[_POWER] * tx_gain * gain_at(radio, rx_deg, rx_lobe, terms[_RX_TERM])
            sinr = problem.signal[link] * load(lobe, tx) * rx_lobe / noise
            data_share = 1 - alignment_share(radio, load(width_deg, tx), rx_deg)
            rates += data_share * rate_mbps(radio, sinr)
        store(swarm.fitness, (_NOW, column), rates)


@inline
def _remember(swarm: _Swarm) -> int:
    """Update each particle's best, and return the best of those."""
    for column in range(0, _COLUMNS, WIDTH):
        now = load(swarm.fitness, (_NOW, column))
        best = load(swarm.fitness, (_BEST, column))
        store(swarm.fitness, (_BEST, column), maximum(now, best))
        for line in range(len(swarm.width_deg)):
            at = (line, column)
            kept_deg = where(now > best, load(swarm.width_deg, at), load(swarm.own_best_deg, at))
            store(swarm.own_best_deg, at, kept_deg)
    leader = 0
    for particle in range(PARTICLES):
        if swarm.fitness[_BEST, particle] > swarm.fitness[_BEST, leader]:
            leader = particle
    return leader
