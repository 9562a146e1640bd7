"""Powers and bands as entries of an action, each in [−1, 1]. It is plain NumPy.

`entries` are (…, chosen, V): a line of powers if those are chosen, and then one of bands if there
are several. Powers and bands are (…, V), by row.
"""

import numpy as np

from mmv2v_gym.core.physics.model import Array
from mmv2v_gym.scenario import Scenario


def usual_tuning(scenario: Scenario, vehicle_id: Array) -> tuple[Array, Array]:
    """The power in dBm and the band of a vTx that names none."""
    return np.full(vehicle_id.shape, scenario.tx_power_dbm), vehicle_id % scenario.bands


def from_entries(scenario: Scenario, entries: Array) -> tuple[Array, Array]:
    """The powers in dBm and the bands. Entries are clipped."""
    share = (np.minimum(np.maximum(entries, -1), 1, dtype=float) + 1) / 2
    power_dbm = scenario.tx_power_dbm - scenario.power_span_db * (1 - share[..., 0, :])
    return power_dbm, band_from(scenario.bands, entries[..., -1, :])


def to_entries(scenario: Scenario, power_dbm: Array, band: Array) -> Array:
    """The inverse of `from_entries`, as float32."""
    lines = []
    if scenario.min_power_dbm is not None:
        lowered_db = scenario.tx_power_dbm - power_dbm
        lines.append(1 - 2 * lowered_db / max(scenario.power_span_db, 1e-300))
    if scenario.bands > 1:
        lines.append(band_entry(scenario.bands, band))
    return np.stack(lines, axis=-2, dtype=np.float32)


def band_from(bands: int, entry: Array) -> Array:
    """The bands share [−1, 1] in equal parts."""
    band = (np.minimum(np.maximum(entry, -1), 1, dtype=float) + 1) * (bands / 2)
    return np.minimum(band.astype(np.int64), bands - 1)


def band_entry(bands: int, band: Array) -> Array:
    """The middle of the band's part."""
    return (2 * band + 1) / bands - 1
