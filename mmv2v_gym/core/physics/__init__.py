"""The radio and the queues. Start at `period.py`, which runs one scheduling period.

It forms the `links`, works out each one's SINR in `interference`, turns that into `rates`, and
serves the `queues`. A path's power is that of the `channel` times the gain of each end's `antenna`.
"""
