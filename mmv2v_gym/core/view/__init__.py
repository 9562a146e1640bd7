"""What an agent sees and does. Start at `batch.py`, which has the entry points from Python."""
