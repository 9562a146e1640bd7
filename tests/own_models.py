"""Models as users write them. `ALL` has every kind at once, so that one compilation serves."""

import numpy as np
from scipy import stats

from mmv2v_gym import Antenna, Arrivals, Channel, Fading, Rates


def close_in(distance_m, blockers):
    return 61.4 + 21 * np.log10(distance_m) + 12 * blockers


def two_ray(distance_m, blockers):
    bounced_m = np.hypot(distance_m, 3)
    field = 1 / distance_m - np.exp(2j * np.pi * (bounced_m - distance_m) / 0.005) / bounced_m
    return 68 - 20 * np.log10(abs(field)) + 10 * blockers


def parabolic(off_deg, width_deg):
    return 10 * np.log10(300 / width_deg) - np.minimum(12 * (off_deg / width_deg) ** 2, 30)


def lopsided(off_deg, width_deg):
    """With a second lobe on the left alone."""
    return np.maximum(parabolic(off_deg, width_deg), parabolic(off_deg - 20, width_deg) - 3)


def random_loss(seed):
    """It falls again at places far out, and a blocked path may be the better."""
    rng = np.random.default_rng(seed)
    dips_m, by_blockers_db = rng.uniform(20, 400, (4, 1)), rng.uniform(0, 15, 4)

    def loss_db(distance_m, blockers):
        dips_db = 25 * np.exp(-((np.log(distance_m.ravel() / dips_m) / 0.1) ** 2)).sum(0)
        open_db = 75 + 25 * np.log10(distance_m) - dips_db.reshape(distance_m.shape)
        return open_db + by_blockers_db[blockers]

    return loss_db


def random_pattern(seed):
    """Lobes anywhere, which move with the width."""
    rng = np.random.default_rng(seed)
    lobes = list(zip([0, *rng.uniform(-180, 180, 4)], rng.uniform(20, 300, 5)))

    def gain_dbi(off_deg, width_deg):
        turns = [np.radians(off_deg - at * (1 + width_deg / 1000)) for at, _ in lobes]
        shapes = [np.exp(sharp * (np.cos(turn) - 1)) for turn, (_, sharp) in zip(turns, lobes)]
        return 30 * np.tanh(sum(shapes)) - 15

    return gain_dbi


ALL = {
    "channel": Channel(close_in, shadowing_db=4, name="close-in"),
    "antenna": Antenna(lopsided, widths_deg=(5, 90)),
    "rate_model": Rates([20, 0, 10, 12], [15_000, 3000, 9000, 8000]),
    "fading": Fading(stats.expon()),
    "arrivals": Arrivals(stats.expon(0.5, 1.5), bits=[2_111_111, 10_111_117, 15_111_131]),
}
STEADY = ALL | {"fading": Fading(1), "arrivals": Arrivals(1)}  # no fades, and every vTx is busy
