"""Runs the core and the reference model side by side."""

import collections

import numba
import numpy as np

import reference_model
from mmv2v_baselines import make_policy
from mmv2v_gym.core.compiler.draws import derive
from mmv2v_gym.core.physics.fading import fading_key
from mmv2v_gym.core.physics.shadowing import normals_now, pair_key

MEANS = ("vehicle_reward", "delay_ms", "paper_delay_ms", "paper_drop_ratio")


@numba.njit
def _pair_normals(key, fleet, a, b):
    out = np.empty((2, len(a), len(b)))
    for i in range(len(a)):
        for j in range(len(b)):
            out[0, i, j], out[1, i, j] = normals_now(key, fleet[a[i]], fleet[b[j]])
    return out


def normals_of(snapshot):
    """The 3GPP random terms are an input to the reference model, like the arrivals."""

    def normals(slot, a, b):
        fleet = snapshot.fleet.copy()
        fleet["odometer_m"] += fleet["odometer_mps"] * slot * snapshot.scenario.slot_ms / 1000
        return _pair_normals(snapshot.channel_key, fleet, a, b)

    return normals


@numba.njit
def key_of(key, counter):
    return derive(key, counter)


def share_of(key, counter):
    """The uniform draw that picks one of a table's values."""
    return (key_of(key, counter) % 2**32) / 2**32


@numba.njit
def _pair_draws(arrival_key, period, slot, fleet, a, b):
    out = np.empty((len(a), len(b)), np.int64)
    for i in range(len(a)):
        for j in range(len(b)):
            out[i, j] = derive(
                pair_key(fading_key(arrival_key, period), fleet[a[i]], fleet[b[j]]), slot
            )
    return out


def fades_of(snapshot, arrival_key):
    """So are the uniform draws for fading."""

    def fades(slot, a, b):
        drawn = _pair_draws(arrival_key, snapshot.period, slot - slot % 2, snapshot.fleet, a, b)
        return (drawn >> 32 * (slot % 2)) % 2**32 / 2**32

    return fades if snapshot.scenario.fading else None


def size_shares(arrival_key):
    """And those for the packets' sizes."""
    counts = collections.Counter()

    def share(vehicle_id):
        counts[vehicle_id] += 1
        return share_of(key_of(key_of(arrival_key, vehicle_id), -3), counts[vehicle_id] - 1)

    return share


def side_by_side(env, policy, periods, seed, force_rates):
    """Yields each period's `info`, and the reference's figures for the same inputs."""
    env.reset(seed=seed)
    policy = make_policy(policy, env, seed=seed)
    arrival_key = env.simulator.world.clock["arrival_key"][0]
    model = reference_model.Model(env.scenario, env.vehicles, size_shares(arrival_key))
    for _ in range(periods):
        snapshot = env.true_snapshot()
        action = env.encode(policy.schedule(env.snapshot()))
        schedule = env.decode(action)
        info = env.step(action)[-1]
        rates = info["slots"]["rate_bps"] if force_rates else None
        arrivals = info["slots"]["arrivals"]
        drawn = normals_of(snapshot), rates, fades_of(snapshot, arrival_key)
        yield info, model.step(snapshot.fleet, schedule, arrivals, *drawn)


def assert_agrees(env, policy, periods=3, seed=0, missed_share=0.001):
    """Radio within 0.05 dB but for grazing rays; queues exactly, when served at the same rates.

    A user's table promises that for 99% of its points, so its tests give `missed_share`.
    """
    errors_db, rate_errors = [], []
    for info, expected in side_by_side(env, policy, periods, seed, force_rates=True):
        slots = info["slots"]
        on = slots["transmitting"]
        np.testing.assert_array_equal(on, expected["transmitting"])
        errors_db += list(10 * np.log10(slots["sinr"][on] / expected["sinr"][on]))
        wanted_bps = expected["rate_bps"][on]
        rate_errors += list(abs(slots["rate_bps"][on] - wanted_bps) > 0.012 * wanted_bps)
        for name in ("vehicle_delivered", "vehicle_dropped", "queued", "flushed"):
            np.testing.assert_array_equal(info[name], expected[name], err_msg=name)
        for name in (*MEANS, "pooled_delay_ms", "pooled_drop_ratio"):
            np.testing.assert_allclose(info[name], expected[name], 1e-6, 1e-9, err_msg=name)
    assert len(errors_db) > 100
    assert np.mean(np.abs(errors_db) > 0.05) < missed_share
    assert np.mean(rate_errors) < missed_share
