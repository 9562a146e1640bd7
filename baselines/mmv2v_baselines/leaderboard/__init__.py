"""The five tasks on fixed test seeds, for the shipped policies and a user's own."""

from mmv2v_baselines.leaderboard.board import TEST_SEEDS, run_leaderboard

__all__ = ["TEST_SEEDS", "run_leaderboard"]
