"""The physics, compiled by Numba. It knows nothing of Gymnasium.

Start at `period.py`, which runs one scheduling period. `docs/model.md` maps each equation of the
paper to its function here.
"""
