"""The simulation, compiled by Numba. It takes arrays, and knows nothing of Gymnasium or of files.

`physics` holds the paper's equations, `view` what an agent sees and does, and `compiler` the
plumbing under both. Start at `physics/period.py`. `docs/model.md` names each equation's function.
"""
