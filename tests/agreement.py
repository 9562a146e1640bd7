"""Runs the core and the reference model side by side."""

import numba
import numpy as np

import reference_model
from mmv2v_baselines import make_policy
from mmv2v_gym.core.physics.shadowing import normals_now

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


def side_by_side(env, policy, periods, seed, force_rates):
    """Yields each period's `info`, and the reference's figures for the same inputs."""
    env.reset(seed=seed)
    policy = make_policy(policy, env, seed=seed)
    model = reference_model.Model(env.scenario, env.vehicles)
    for _ in range(periods):
        snapshot = env.true_snapshot()
        action = env.encode(policy.schedule(env.snapshot()))
        schedule = env.decode(action)
        info = env.step(action)[-1]
        rates = info["slots"]["rate_bps"] if force_rates else None
        arrivals = info["slots"]["arrivals"]
        yield info, model.step(snapshot.fleet, schedule, arrivals, normals_of(snapshot), rates)


def assert_agrees(env, policy, periods=3, seed=0):
    """Radio within 0.05 dB but for grazing rays; queues exactly, when served at the same rates."""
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
    assert np.mean(np.abs(errors_db) > 0.05) < 0.001
    assert np.mean(rate_errors) < 0.001
