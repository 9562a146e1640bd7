"""The simulation, compiled by Numba. It takes arrays, and knows nothing of Gymnasium or of files.

Start at `period.py`.

Physics
    period, links, interference, ceilings, horizon, channel, pathloss, shadowing, blockage,
    buildings, antenna, rates, queues; and their state: model, fleet, road, geometry.
The agent's view
    batch (the entry points), actions, preferences, matching, assignment, neighbours, observe,
    reports, metrics, preview, diagnosis.
Compiler plumbing
    jit, parts, cache, waiting, simd, packmath, draws, atomic.

`docs/model.md` maps each equation of the paper to its function here.
"""
