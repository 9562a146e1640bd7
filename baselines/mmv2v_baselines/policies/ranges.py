"""Warnings for a rule or an agent that runs outside the range that it was made for."""

import warnings

from mmv2v_gym import Scenario

_SAME_BUDGET_DB = 0.5


class RangeWarning(UserWarning):
    """A policy is likely to earn less here than it should, and so flatters others."""


def warn_of_other_budget(tuned: Scenario, now: Scenario, who: str) -> None:
    """For a policy that judges path losses in absolute dB."""
    gap_db = now.link_budget_db - tuned.link_budget_db
    if abs(gap_db) > _SAME_BUDGET_DB:
        warnings.warn(
            f"{who} judges path loss in absolute dB, and was tuned for a link budget (transmit"
            f" power over noise) of {tuned.link_budget_db:.1f} dB. This one differs by"
            f" {gap_db:+.1f} dB, so it may be a weak baseline here; max-weight, lookahead and"
            " local-weight follow the budget",
            RangeWarning,
            stacklevel=1,
        )
