"""The paper's claims, each turned into a figure by seed and a range in which it would hold."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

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
from mmv2v_baselines.paper.tables import Cell, cells_by_reading, published

ABOUT_POINTS = 10  # how near "about 25%" must be
_RATIO = (0, math.inf)
_PERCENT = (0, 100)
_POINTS = (-100, 100)


class Claim(NamedTuple):
    """One claim, with our figure for it."""

    claim: str
    measure: str
    figure: Estimate
    low: float = -math.inf  # the claim holds between these
    high: float = math.inf
    runs: tuple[float, ...] = ()  # the figure on each seed
    possible: tuple[float, float] = (-math.inf, math.inf)
    reading: str = "default"

    @classmethod
    def of(cls, claim: str, measure: str, by_seed: np.ndarray, **more: Any) -> Self:
        """From the figure on each seed. NaN is left out."""
        runs = tuple(by_seed[~np.isnan(by_seed)].tolist())
        return cls(claim, measure, estimate(runs), runs=runs, **more)

    @property
    def single_runs(self) -> tuple[float, float]:
        """The 95% prediction interval for one more run, as the paper's figures are single runs."""
        margin = self.figure.margin * math.sqrt(len(self.runs) + 1)
        return Estimate(self.figure.mean, margin).within(*self.possible)

    @property
    def runs_that_meet(self) -> int:
        return sum(self.low < run < self.high for run in self.runs)

    @property
    def verdict(self) -> str:
        """Decided only if that whole interval, and every run, is on one side."""
        least, most = self.single_runs
        if self.low < least and most < self.high and self.runs_that_meet == len(self.runs):
            return "holds"
        if (most <= self.low or least >= self.high) and not self.runs_that_meet:
            return "fails"
        return "undecided"

    @property
    def needs(self) -> str:
        """The range in which it holds, in words."""
        if math.isinf(self.high):
            return f"> {self.low:g}"
        if math.isinf(self.low):
            return f"< {self.high:g}"
        return f"{self.low:g} to {self.high:g}"


def check_claims(found: Experiments) -> list[Claim]:
    """Every claim. Those on the tables come once for each reading."""
    bounds = [
        claim._replace(reading=reading)
        for reading, ours in cells_by_reading(found).items()
        for claim in _bounds(ours)
    ]
    return [*_beams(found), *_pairing(found), _long_packets(found), *bounds]


def _beams(found: Experiments) -> Iterator[Claim]:
    def median(case: str, width: int | str, policy: str, name: str) -> np.ndarray:
        grid, cdfs = found.beams.distributions((case, width), policy, name)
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
        closest = min(ratios, key=estimate)
        yield Claim.of(claim, measure, closest, low=1, possible=_RATIO)


def _bounds(ours: dict[Cell, np.ndarray]) -> Iterator[Claim]:
    def lead(cell: Cell, leaders: tuple[str, ...], rivals: tuple[str, ...]) -> np.ndarray:
        def best(names: tuple[str, ...]) -> np.ndarray:
            return max((ours[cell._replace(policy=name)] for name in names), key=np.mean)

        return best(leaders) - best(rivals)

    for claim, cell in (
        ("PSO drops least under strict bounds", Cell("III", "da-pso", 0.1, 0.001)),
        ("PSO drops least under strict bounds", Cell("IV", "da-pso", 0.5, 0.1)),
        ("WAF leads under loose drop bounds", Cell("III", "waf", 0.025, 10)),
        ("WAF leads under loose drop bounds", Cell("IV", "waf", 0.075, 20)),
    ):
        rivals = tuple(name for name in POLICIES if name != cell.policy)
        measure = f"lead in points, {_where(cell)}"
        yield Claim.of(claim, measure, lead(cell, (cell.policy,), rivals), low=0, possible=_POINTS)

    cell = Cell("IV", "da-pso", 0.05, 20)
    claim = "PSO fails the tightest long-packet delay bound"
    yield Claim.of(claim, f"% of periods, {_where(cell)}", ours[cell], high=5, possible=_PERCENT)

    leads = {cell: lead(cell, ("waf", "da-pso"), ("asyn", "mind")) for cell in published()}
    cell = max(leads, key=lambda cell: leads[cell].mean())
    measure = f"WAF or PSO over ASYN and MIND, in points, in our best cell: {_where(cell)}"
    yield Claim.of("Gains reach 25% on Ultra", measure, leads[cell], low=25, possible=_POINTS)


def _where(cell: Cell) -> str:
    return f"Table {cell.table} at {cell.max_delay_ms:g} ms and {cell.max_drop_percent:g}%"


def _pairing(found: Experiments) -> Iterator[Claim]:
    others = ("mind", "waf", "da-pso")
    for claim, density, policies, low, high in (
        ("ASYN pairs about 25% of the vTx", "Low", ["asyn"], 25 - ABOUT_POINTS, 25 + ABOUT_POINTS),
        ("The others pair about 60%", "Low", others, 60 - ABOUT_POINTS, 60 + ABOUT_POINTS),
        ("… rising past 90%", "Ultra", others, 90, math.inf),
    ):
        key = (SHORT_BITS, density, 2)
        measure = f"% paired on {density}"
        shares = [found.load.metric(key, policy, "paired_share") for policy in policies]
        percent = 100 * np.mean(shares, axis=0)
        yield Claim.of(claim, measure, percent, low=low, high=high, possible=_PERCENT)


def _long_packets(found: Experiments) -> Claim:
    def drops(bits: int) -> np.ndarray:
        keys = [(bits, density, gap_ms) for density in DENSITIES for gap_ms in ARRIVAL_GAPS_MS]
        ratios = [found.load.metric(k, p, "paper_drop_ratio") for k in keys for p in POLICIES]
        return np.ma.masked_invalid(ratios).mean(axis=0).filled(np.nan)

    short = drops(SHORT_BITS)
    ratio = drops(LONG_BITS) / np.where(short > 0, short, np.nan)
    measure = "times the mean drop ratio over all of Fig. 5"
    claim = "Long packets raise drops more than tenfold"
    return Claim.of(claim, measure, ratio, low=10, possible=_RATIO)
