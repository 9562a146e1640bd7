"""Figures for a paper. `style` holds what all our figures share.

`curves` counts an episode's distributions, `report` draws those of a comparison, and `grid` draws a
sweep.
"""
