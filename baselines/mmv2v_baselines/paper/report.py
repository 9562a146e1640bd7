"""`mmv2v paper` as a function: runs the experiments, and writes figures, data and the report."""

import math
from pathlib import Path
from typing import Any

from mmv2v_baselines import markdown
from mmv2v_baselines.files import write_csv, write_text
from mmv2v_baselines.folders import locked
from mmv2v_baselines.intervals import estimate
from mmv2v_baselines.paper import figures, tables
from mmv2v_baselines.paper.claims import Claim, check_claims
from mmv2v_baselines.paper.experiments import (
    FITTED,
    FITTED_SETTINGS,
    POLICIES,
    TABLE_TRAFFIC,
    Experiments,
    run_experiments,
)
from mmv2v_baselines.sweep.backends import open_backend
from mmv2v_gym import __version__, make_scenario
from mmv2v_gym.registry import DEFAULT_ENV_ID

CITATION = (
    'Perfecto, Del Ser and Bennis, "Millimeter Wave V2V Communications: Distributed Association'
    ' and Beam Alignment", IEEE JSAC, 2017'
)
_READINGS = {"default": "per link (default)", "pooled": "pooled", FITTED: "fitted"}


def reproduce(
    out: str | Path,
    seeds: range = range(10),
    env_id: str = DEFAULT_ENV_ID,
    settings: dict[str, Any] | None = None,
    processes: int | None = None,
    scheduler: str | None = None,
) -> Path:
    """Write everything under `out`, and return the report's path. A second call resumes."""
    out = Path(out)
    settings = settings or {}
    for name in (*TABLE_TRAFFIC["III"], "arrivals"):
        if name in settings:
            raise ValueError(
                f"the paper's experiments set {name} themselves; vary it with mmv2v sweep"
            )
    if (out / "report.md").exists() and not (out / "sweeps").exists():
        raise FileExistsError(f"{out} holds another report.md; choose another --out")
    make_scenario(env_id, **settings)  # so that a bad setting or cluster claims no folder
    with open_backend(processes, scheduler), locked(out):
        found = run_experiments(
            out / "sweeps", env_id, settings, seeds, processes=processes, scheduler=scheduler
        )
        return _write(found, out, env_id, settings, seeds)


def _write(found: Any, out: Path, env_id: str, settings: dict[str, Any], seeds: range) -> Path:
    for number, draw in ((4, figures.draw_fig4), (5, figures.draw_fig5), (6, figures.draw_fig6)):
        write_csv(out / f"fig{number}.csv", draw(found, out / f"fig{number}.png"))
    claims = check_claims(found)
    sensitivity = tables.sensitivity_rows(found)
    readings = tables.reading_rows(found)
    write_csv(out / "readings.csv", readings)
    write_csv(out / "tables.csv", tables.cell_rows(found))
    write_csv(out / "sensitivity.csv", sensitivity)
    write_csv(out / "claims.csv", map(_claim_row, claims))

    episode_s = make_scenario(env_id, **settings).episode_ms / 1000
    changes = "".join(f", {markdown.code(f'{name}={value}')}" for name, value in settings.items())
    parts = [
        "# The paper's experiments, rerun",
        f"The paper is {CITATION}. The figures marked as its own are from its Tables III and IV.",
        f"mmv2v-gym {__version__}, {env_id}{changes}; {len(seeds)} seeds from {seeds[0]}, of"
        f" {episode_s:g} s each. Each figure and table has a CSV file beside this report.",
        *_readings_section(readings),
        *_claims_section(claims),
        *(part for table in TABLE_TRAFFIC for part in _table_section(found, table)),
        *_sensitivity_section(sensitivity),
        "## Figures",
        *(f"![Fig. {number}](fig{number}.png)" for number in (4, 5, 6)),
    ]
    write_text(out / "report.md", "\n\n".join(parts) + "\n")
    return out / "report.md"


def _claim_row(claim: Claim) -> dict[str, Any]:
    single_run_low, single_run_high = claim.single_runs
    return {
        "claim": claim.claim,
        "measure": claim.measure,
        "needs": claim.needs,
        "ours": claim.figure.mean,
        "ci95": claim.figure.margin,
        "verdict": claim.verdict,
        "single_run_low": single_run_low,
        "single_run_high": single_run_high,
        "runs_that_meet": claim.runs_that_meet,
        "reading": claim.reading,
    }


def _span(mean: float, ends: tuple[float, float], spec: str) -> str:
    if math.isnan(ends[0]):
        return "n/a" if math.isnan(mean) else format(mean, spec)
    return f"{mean:{spec}} [{ends[0]:{spec}}, {ends[1]:{spec}}]"


def _readings_section(rows: list[dict[str, Any]]) -> list[str]:
    def line(row: dict[str, Any]) -> list[str]:
        names = ("difference", "noise_floor", "two_seeds", *(f"{p}_difference" for p in POLICIES))
        points = [row[f"{name}_points"] for name in names]
        return [row["table"], _READINGS[row["reading"]], *(f"{one:.1f}" for one in points)]

    fitted = " and ".join(markdown.code(f"{k}={v}") for k, v in FITTED_SETTINGS.items())
    hidden = []
    for row in rows:
        if row["reading"] == FITTED:
            percents = [row[f"{policy}_hidden_percent"] for policy in POLICIES]
            hidden.append([row["table"], *(f"{percent:.1f}" for percent in percents)])
    headings = ("table", "reading", "whole table", "noise floor", "two seeds", *POLICIES.values())
    return [
        "## How close",
        "The mean absolute difference from the paper, in points a cell. Each of its tables is one"
        " run, so even a true match would score the noise floor: how far one of our seeds is from"
        " the mean of the others.",
        markdown.table(headings, sorted(map(line, rows), key=lambda cells: cells[0])),
        f"The fitted reading is the pooled one with {fitted}, and no flush for ASYN. It was chosen"
        " to come near these tables, so its nearness proves nothing, and it is no default. It"
        " flushes this per cent of all vTx's packets, and leaves them out of the figures:",
        markdown.table(("table", *POLICIES.values()), hidden),
    ]


def _claims_section(claims: list[Claim]) -> list[str]:
    def line(one: Claim) -> list[str]:
        ours = _span(one.figure.mean, one.single_runs, ".1f")
        met = f"{one.runs_that_meet} of {len(one.runs)}"
        return [one.claim, one.measure, one.needs, ours, met, one.verdict]

    parts = [
        "## Claims",
        "The paper's figures are single runs, so the brackets give the 95% prediction interval for"
        " one run of ours. A claim holds or fails only if that interval, and every seed, is on one"
        " side of what it needs. Otherwise one run could show it, and another not.",
    ]
    headings = ("claim", "measure", "needs", "ours", "seeds that meet it", "verdict")
    for reading, words in _READINGS.items():
        lines = [line(one) for one in claims if one.reading == reading]
        parts += [f"### {words.capitalize()}", markdown.table(headings, lines)]
    return parts


def _table_section(found: Experiments, table: str) -> list[str]:
    ours = tables.cells_by_reading(found)
    paper = tables.published()
    cells = [cell for cell in paper if cell.table == table]
    drops = list(dict.fromkeys(cell.max_drop_percent for cell in cells))
    lines: dict[tuple[str, str], list[str]] = {}
    for cell in cells:
        texts = [f"**{paper[cell]:.0f}**"]
        for reading in ("default", FITTED):
            figure = estimate(ours[reading][cell])
            texts.append(_span(figure.mean, figure.within(0, 100), ".0f"))
        key = POLICIES[cell.policy], f"{cell.max_delay_ms:g}"
        lines.setdefault(key, []).append(" / ".join(texts))
    return [
        f"## Table {table}",
        "The per cent of periods within both bounds: **the paper's** / our default / the fitted"
        " reading, with the 95% intervals of our means.",
        markdown.table(
            ("policy", "delay ≤ (ms)", *(f"drops ≤ {drop:g}%" for drop in drops)),
            [(*key, *texts) for key, texts in sorted(lines.items(), key=lambda line: line[0][0])],
        ),
    ]


def _sensitivity_section(rows: list[dict[str, Any]]) -> list[str]:
    lines: dict[str, list[str]] = {}
    for row in rows:
        difference = f"{row['difference_points']:.1f} / {row['pooled_difference_points']:.1f}"
        lines.setdefault(row["variant"], []).extend([difference, row["ranking"]])
    own = []  # the paper's line, which has no difference from itself
    for table in TABLE_TRAFFIC:
        own += ["", tables.ranking(tables.published(), table)]
    return [
        "## What the paper leaves open",
        "The mean absolute difference in points (per link / pooled), and the policies by their mean"
        " over the table's cells (per link). The last line is no reading of the paper: it shows"
        " what beam drift accounts for.",
        markdown.table(
            ("variant", "III", "ranking in III", "IV", "ranking in IV"),
            [("the paper", *own), *((variant, *texts) for variant, texts in lines.items())],
        ),
    ]
