"""The message for a missing extra."""

from importlib.util import find_spec


def require_training() -> None:
    """Raise an ImportError that names the `train` extra, unless it is installed."""
    missing = [
        name for name in ("torch", "stable_baselines3", "tensorboard") if not find_spec(name)
    ]
    if missing:
        raise ImportError(
            f"this needs the train extra ({', '.join(missing)} not found); install it with"
            ' pip install ".[train]" in the project\'s folder'
        )
