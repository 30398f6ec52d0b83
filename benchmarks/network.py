"""Sizes, streets and existing tunnels: what they take to plan, and what they change."""

from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

import ulsgeo
from benchmarks import harness
from benchmarks.cities import CITIES, study_of
from benchmarks.harness import (
    RESULTS,
    ROOT,
    SEEDS,
    Record,
    against,
    check,
    data,
    markdown,
    once,
    solved,
    summary_in,
)
from benchmarks.release import release_folder
from benchmarks.value import VERDICT_HEADINGS, verdict_cells
from ulsgeo.api.demo import demo_study
from ulsgeo.api.study_text import as_toml
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.figure_sets import figure_set
from ulsgeo.solvers.solve import solve
from ulsgeo.solvers.solver_settings import SolverSettings
from ulsgeo.store.problem_layers import problem_from_layers

SIZES = {key: each.value for key, each in figure_set("europe").items() if key.endswith("_sizes")}
STREETS = {"roads.pipelines": "road"}
SECONDS = {"beijing": 25, "sao_paulo": 40}
"""Of search, where it is not `TOWN_SECONDS`."""
TOWN_SECONDS, METRO_SECONDS = 10, 60


def network_optima() -> str:
    rows = []
    for case in pd.read_csv(data("problems/network.csv")).itertuples():
        problem = data(f"problems/{case.problem}.gpkg")
        runs = [
            solved(f"network/{case.problem}-{seed}", problem, "--seed", seed, "--time-limit", 10)
            for seed in SEEDS[:3]
        ]
        totals = [run["total"] for run in runs]
        reached = sum(total < case.total + 0.02 for total in totals)
        rows.append(
            (
                case.problem,
                f"{case.total:,.2f} ({case.status})",
                f"{reached} of {len(runs)}",
                against(max(totals), case.total),
                f"{runs[0]['bound'] / case.total:.2f}",
            )
        )
    return markdown(
        ("Problem", "Reference", "Seeds that reach it", "Worst seed", "Bound ÷ reference"), rows
    )


def network_cost() -> str:
    """Return the time of a whole run and the memory of `prepare`, without and with the choices."""
    rows = []
    for city in ("porto", "douala", "demo"):
        peer, plain, full = (
            once(f"network/{city}-{name}", partial(_whole_run, city, source, settings))
            for name, source, settings in (
                ("released", release_folder(), {}),
                ("plain", ROOT, {}),
                ("full", ROOT, SIZES | STREETS | {"model.sized_access": True}),
            )
        )
        rows.append(
            (
                city,
                f"{plain['seconds']:.0f} (×{plain['seconds'] / peer['seconds']:.2f})",
                against(plain["total"], peer["total"]),
                *(
                    f"{full[key]:.0f} (×{full[key] / plain[key]:.2f})"
                    for key in ("seconds", "megabytes")
                ),
            )
        )
    plain_headings = ("Plain: seconds (÷ 8953e6d's)", "Total against its")
    return markdown(
        ("City", *plain_headings, "With both: seconds (÷ plain)", "MB of `prepare` (÷ plain)"), rows
    )


def network_gain() -> str:
    rows = []
    for city in CITIES:
        totals = once(f"network/{city}-totals", partial(_totals, city))
        changes = (against(totals[name], totals["plain"]) for name in ("sizes", "bent", "streets"))
        lost = totals["bent"] - totals["plain"]
        rows.append(
            (
                city,
                f"{totals['plain']:,.0f}",
                *changes,
                f"{(totals['bent'] - totals['streets']) / lost:.0%}",
            )
        )
    headings = (
        "City",
        "Plain total",
        "With sizes",
        "Bent along streets",
        "Searched along streets",
        "Won back",
    )
    return markdown(headings, rows)


def metro() -> str:
    """Return the verdicts of pipelines/sao_paulo.toml, without its feed and with it."""
    files = {
        "population.file": "ghsl_sao_paulo.tif",
        "roads.file": "spo_osm.pbf",
        "existing.file": "spo_gtfs.zip",
    }
    given = [f"--set={key}={data(f'cities/sao_paulo/{name}')}" for key, name in files.items()]

    def run(options: list[str], folder: Path) -> Record:
        harness.ulsgeo(
            "run",
            ROOT / "pipelines" / "sao_paulo.toml",
            "--out",
            folder,
            "--time-limit",
            METRO_SECONDS,
            *options,
        )
        check(folder)
        return summary_in(folder)

    runs = {
        name: once(f"metro/{name.lower()}", partial(run, options))
        for name, options in (("Without", [*given, "--set=existing=[]"]), ("With", given))
    }
    rows = [
        (name, *verdict_cells(each), f"{each['metrics']['existing_km']:.1f}")
        for name, each in runs.items()
    ]
    return markdown(("The metro", *VERDICT_HEADINGS, "Metro used, km"), rows)


def _whole_run(city: str, source: Path, settings: dict[str, Any], folder: Path) -> Record:
    """Run `prepare` and then `run`, which finds that problem, with the package in a folder.

    Our plain run solves the release's problem in place of its own, so that the totals compare.
    """
    study = demo_study(folder / "city", force=True) if city == "demo" else study_of(city, folder)
    changes = [f"--set={key}={as_toml(value)}" for key, value in settings.items()]
    steps = [("prepare", study), ("run", study)]
    if source == ROOT and not settings:
        steps[1] = "solve", RESULTS / "network" / f"{city}-released" / "problem.gpkg"
    _compile(source)
    first, second = (
        harness.ulsgeo(*step, "--out", folder, *changes, source=source) for step in steps
    )
    check(folder)
    total = summary_in(folder)["objectives"]["total"]
    return {"seconds": first.seconds + second.seconds, "megabytes": first.megabytes, "total": total}


@cache
def _compile(source: Path) -> None:
    """Have the package in a folder compile its kernels, so that no timed run does."""
    options = ("--out", RESULTS / "warm" / source.name, "--time-limit", 0.1)
    harness.ulsgeo("solve", data("problems/tiny_a.gpkg"), *options, source=source)


def _totals(city: str, folder: Path) -> Record:
    """Return a city's best total: plain, with sizes, and along streets; and the plain one bent."""
    study = study_of(city, folder)
    plain, streets = (problem_from_layers(ulsgeo.prepare(study, each)) for each in ({}, STREETS))
    sized = plain.with_parameters(
        plain.parameters.changed({key[6:]: each for key, each in SIZES.items()})
    )
    search = SolverSettings(time_limit=SECONDS.get(city, TOWN_SECONDS), alternatives=1, bound=False)
    results = {
        name: solve(each, search)
        for name, each in (("plain", plain), ("sizes", sized), ("streets", streets))
    }
    bent = evaluate(streets, results["plain"].best).total
    return {name: float(each.totals[0]) for name, each in results.items()} | {"bent": bent}
