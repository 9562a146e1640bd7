"""Training on Stable-Baselines3. Everything here needs the `train` extra."""

from mmv2v_agents.extras import require_training

require_training()
