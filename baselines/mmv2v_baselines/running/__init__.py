"""The one way to run an agent, for `evaluate`, sweeps, films and the training callback alike.

`driver` puts an agent on a road, over a `tap` that keeps the road's own figures, and `stepping`
steps it. The agent's wrappers are those that a `Wrapped` states. Otherwise `models` takes a
Stable-Baselines3 model's own, through the package `copying`. `archive` saves and loads the model
itself.
"""
