"""How the rewards move if the recalled rows of the path loss table are 5 dB off either way.

python examples/path_losses.py
"""

from mmv2v_baselines import TEST_SEEDS, evaluate
from mmv2v_gym import Scenario

SHIFT_DB = 5
EVERYWHERE = ("random", "asyn", "mind", "waf", "da-pso", "local-weight", "max-weight", "trained")
POLICIES = {
    "MmV2V-Ultra-v0": (*EVERYWHERE, "trained-local", "local-search"),
    "MmV2V-UltraHeavy-v0": (*EVERYWHERE, "trained-local", "local-search"),
    "MmV2V-Backlog-v0": (
        *EVERYWHERE,
        "lookahead",
        "local-drain",
        "drain",
        "trained-backlog",
        "trained-backlog-v1",
        "trained-local-backlog",
    ),
}


def rewards(env_id: str, shift_db: float) -> dict[str, float]:
    clear, *blocked = Scenario.path_loss_table
    table = [clear, *((exponent, offset_db + shift_db) for exponent, offset_db in blocked)]
    found = evaluate(
        POLICIES[env_id],
        env_id,
        episodes=10,
        seed=TEST_SEEDS[0],
        episode_ms=3000,
        path_loss_table=table,
    )
    return {name: found.estimate(name).mean for name in POLICIES[env_id]}


if __name__ == "__main__":
    for env_id in POLICIES:
        less, usual, more = (rewards(env_id, shift_db) for shift_db in (-SHIFT_DB, 0, SHIFT_DB))
        for name, reward in usual.items():
            print(f"{env_id:20} {name:22} {less[name] - reward:+.3f}, {more[name] - reward:+.3f}")
