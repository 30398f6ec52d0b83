"""The verdicts of real cities, and the goal `value` against its references."""

from itertools import product
from pathlib import Path

import pandas as pd

from benchmarks import harness
from benchmarks.cities import study_of
from benchmarks.harness import (
    Record,
    against,
    check,
    data,
    markdown,
    once,
    solved,
    summary_in,
)
from ulsgeo.export.look import chance
from ulsgeo.model.figures.figure_sets import SET_NAMES

SECONDS = {"tiny_a": 3, "porto": 20, "beijing": 60}
VERDICT_HEADINGS = (
    "Cost to build",
    "Served",
    "Net value",
    "Lorries'",
    "Chance of paying",
    "Of beating them",
)


def verdicts() -> str:
    rows = [
        (city, figures, *verdict_cells(_verdict(city, figures)))
        for city, figures in product(("porto", "las_palmas", "douala"), SET_NAMES)
    ]
    return markdown(("City", "Figures", *VERDICT_HEADINGS), rows)


def verdict_cells(summary: Record) -> list[str]:
    """Return a layout's cells under `VERDICT_HEADINGS`, with money in millions."""
    figures = summary["metrics"] | summary["appraisal"]
    if not figures["hubs"]:
        proven = summary["solver"]["bound"] >= figures["total_of_nothing"] * (1 - 1e-6)
        return [f"nothing pays ({'proven' if proven else 'none found'})", *[""] * 5]
    cost, own, rival = (
        f"{figures[name] / 1e6:,.0f}" for name in ("capital_cost", "net_value", "lorry_net_value")
    )
    chances = (chance(figures[f"chance_of_{name}"]) for name in ("paying", "beating_lorries"))
    return [cost, f"{figures['coverage']:.0%}", own, rival, *chances]


def value() -> str:
    rows = []
    for case in pd.read_csv(data("problems/value.csv")).itertuples():
        options = [f"--set=model.{each}" for each in ("goal=value", *case.settings.split())]
        problem, seconds = data(f"problems/{case.problem}.gpkg"), SECONDS[case.problem]
        run = solved(f"value/{case.Index}", problem, "--time-limit", seconds, *options)
        reference = f"{against(run['total'], case.total)} ({case.status})"
        rows.append(
            (case.problem, case.settings, seconds, reference, f"{run['bound'] / run['total']:.2f}")
        )
    return markdown(
        ("Problem", "Settings", "Seconds", "Against the reference", "Bound ÷ total"), rows
    )


def _verdict(city: str, figures: str) -> Record:
    def run(folder: Path) -> Record:
        usage = harness.ulsgeo("run", study_of(city, folder, "--figures", figures), "--out", folder)
        check(folder)
        return summary_in(folder) | usage._asdict()

    return once(f"verdicts/{city}-{figures}", run)
