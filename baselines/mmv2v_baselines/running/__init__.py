"""The one way to run an agent, for `evaluate`, sweeps, films and the training callback alike.

`driver` puts an agent on a road, over a `tap` that keeps the road's own figures, and `stepping`
steps it. The agent's wrappers are those that a `Wrapped` states. Otherwise `models` copies a
Stable-Baselines3 model's own: `batches` takes off the batch's wrappers, `packing` pickles all with
a hole for the road, and the result is proved against the original. `archive` saves and loads the
model itself.
"""
