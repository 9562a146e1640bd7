"""The one way to run an agent, for `evaluate`, sweeps, films and the training callback alike.

`driver` puts an agent on a road and steps it. `models` moves a Stable-Baselines3 model's wrappers
to that road, as `packing` pickles them, and has the result proved against the original.
"""
