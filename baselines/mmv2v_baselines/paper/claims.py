"""The paper's claims, each turned into a figure by seed and a range in which it would hold."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mmv2v_baselines.intervals import Estimate, estimate
from mmv2v_baselines.paper.experiments import (
    ARRIVAL_GAPS_MS,
    CDF_TRAFFIC,
    DENSITIES,
    FIXED_BEAM_POLICIES,
    LONG_BITS,
    POLICIES,
    SHORT_BITS,
    Experiments,
)
from mmv2v_baselines.paper.tables import Cell, our_cells, published
from mmv2v_baselines.sweep.measure import DELAY_GRID_MS, RATE_GRID_BPS

ABOUT_POINTS = 10  # how near "about 25%" must be


class Claim(NamedTuple):
    claim: str
    measure: str
    figure: Estimate
    low: float = -math.inf  # the claim holds between these
    high: float = math.inf

    @property
    def verdict(self) -> str:
        """Decided only if the whole 95% interval is on one side."""
        if self.low < self.figure.low and self.figure.high < self.high:
            return "holds"
        if self.figure.high < self.low or self.figure.low > self.high:
            return "fails"
        return "undecided"

    @property
    def needs(self) -> str:
        if math.isinf(self.low) or math.isinf(self.high):
            return f"> {self.low:g}" if math.isinf(self.high) else f"< {self.high:g}"
        return f"{self.low:g} to {self.high:g}"


def check_claims(found: Experiments) -> list[Claim]:
    return [*_beams(found), *_bounds(found), *_pairing(found), _long_packets(found)]


def _beams(found: Experiments) -> Iterator[Claim]:
    def median(case: str, width: int | str, policy: str, name: str) -> np.ndarray:
        grid = RATE_GRID_BPS if name == "rate" else DELAY_GRID_MS
        cdfs = found.beams.detail((case, width), policy, f"{name}_cdf")
        return np.array([np.interp(0.5, cdf, grid) if cdf[-1] else np.nan for cdf in cdfs])

    # Each policy's narrow beams against its own wide ones, and PSO's against WAF's wide ones.
    pairs: list[tuple[int | str, str, str]] = [(5, name, name) for name in FIXED_BEAM_POLICIES]
    pairs.append(("tuned", "da-pso", "waf"))
    quantities = (("rate", 1, "higher"), ("delay", -1, "lower"))
    for (name, power, words), case in itertools.product(quantities, CDF_TRAFFIC):
        ratios = [
            (median(case, width, policy, name) / median(case, wide, rival, name)) ** power
            for width, policy, rival in pairs
            for wide in (45, 360)
        ]
        measure = f"times {words} in the median, {case} packets, in the closest comparison"
        claim = f"Narrow and PSO beams beat 45° and 360° in {name}"
        yield Claim(claim, measure, min(map(estimate, ratios)), low=1)


def _bounds(found: Experiments) -> Iterator[Claim]:
    ours = our_cells(found)

    def lead(cell: Cell, leaders: tuple[str, ...], rivals: tuple[str, ...]) -> Estimate:
        def best(names: tuple[str, ...]) -> np.ndarray:
            return max((ours[cell._replace(policy=name)] for name in names), key=np.mean)

        return estimate(best(leaders) - best(rivals))

    for claim, cell in (
        ("PSO drops least under strict bounds", Cell("III", "da-pso", 0.1, 0.001)),
        ("PSO drops least under strict bounds", Cell("IV", "da-pso", 0.5, 0.1)),
        ("WAF leads under loose drop bounds", Cell("III", "waf", 0.025, 10)),
        ("WAF leads under loose drop bounds", Cell("IV", "waf", 0.075, 20)),
    ):
        rivals = tuple(name for name in POLICIES if name != cell.policy)
        measure = f"lead in points, {_where(cell)}"
        yield Claim(claim, measure, lead(cell, (cell.policy,), rivals), low=0)

    cell, claim = Cell("IV", "da-pso", 0.05, 20), "PSO fails the tightest long-packet delay bound"
    yield Claim(claim, f"% of periods, {_where(cell)}", estimate(ours[cell]), high=5)
    pooled = estimate(our_cells(found, reading="pooled")[cell])
    yield Claim(claim, "the same, in the pooled reading", pooled, high=5)

    leads = {cell: lead(cell, ("waf", "da-pso"), ("asyn", "mind")) for cell in published()}
    cell = max(leads, key=lambda cell: leads[cell].mean)
    measure = f"WAF or PSO over ASYN and MIND, in points, in our best cell: {_where(cell)}"
    yield Claim("Gains reach 25% on Ultra", measure, leads[cell], low=25)


def _where(cell: Cell) -> str:
    return f"Table {cell.table} at {cell.max_delay_ms:g} ms and {cell.max_drop_percent:g}%"


def _pairing(found: Experiments) -> Iterator[Claim]:
    def percent(density: str, *policies: str) -> Estimate:
        key = (SHORT_BITS, density, 2)
        shares = [found.load.metric(key, policy, "paired_share") for policy in policies]
        return estimate(100 * np.mean(shares, axis=0))

    others = ("mind", "waf", "da-pso")
    for claim, figure, about in (
        ("ASYN pairs about 25% of the vTx", percent("Low", "asyn"), 25),
        ("The others pair about 60%", percent("Low", *others), 60),
    ):
        yield Claim(claim, "% paired on Low", figure, about - ABOUT_POINTS, about + ABOUT_POINTS)
    yield Claim("… rising past 90%", "% paired on Ultra", percent("Ultra", *others), low=90)


def _long_packets(found: Experiments) -> Claim:
    def drops(bits: int) -> np.ndarray:
        keys = [(bits, density, gap_ms) for density in DENSITIES for gap_ms in ARRIVAL_GAPS_MS]
        ratios = [found.load.metric(k, p, "paper_drop_ratio") for k in keys for p in POLICIES]
        return np.ma.masked_invalid(ratios).mean(axis=0).filled(np.nan)

    short = drops(SHORT_BITS)
    ratio = estimate(drops(LONG_BITS) / np.where(short > 0, short, np.nan))
    measure = "times the mean drop ratio over all of Fig. 5"
    return Claim("Long packets raise drops more than tenfold", measure, ratio, low=10)
