"""A user's policy. The stored sweep holds this file's digest, so it must not change."""

from mmv2v_baselines import make_policy


def Wide(env, seed):
    return make_policy("mind", env, seed, beamwidth_deg=30)
