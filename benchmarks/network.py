"""Sizes, streets and existing tunnels: what they take to plan, and what they change."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import ulsgeo
from benchmarks import harness
from benchmarks.cities import CITIES, TIMED_CITIES, study_of
from benchmarks.harness import (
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
from benchmarks.value import VERDICT_HEADINGS, verdict_cells
from ulsgeo.api.study_text import as_toml
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.figures.figure_sets import figure_set
from ulsgeo.solvers.solve import solve
from ulsgeo.solvers.solver_settings import SolverSettings
from ulsgeo.store.problem_layers import problem_from_layers

SIZES = {key: each.value for key, each in figure_set("europe").items() if key.endswith("_sizes")}
STREETS = {"roads.pipelines": "road"}
SIZED_ACCESS = {"model.sized_access": True}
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
    for city in TIMED_CITIES:
        plain, full = (
            once(f"network/{city}-{name}", partial(_whole_run, city, settings))
            for name, settings in {"plain": {}, "full": SIZES | STREETS | SIZED_ACCESS}.items()
        )
        rows.append((city, *(f"{full[key]:.0f} (×{full[key] / plain[key]:.2f})" for key in full)))
    return markdown(("City", "Seconds (÷ plain)", "MB of `prepare` (÷ plain)"), rows)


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
    """Return the best network of pipelines/sao_paulo.toml, without its feed and with it."""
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
            "--set=model.lorries=false",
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


def _whole_run(city: str, settings: dict[str, Any], folder: Path) -> Record:
    """Run `prepare` and then `run`, which finds that problem."""
    changes = [f"--set={key}={as_toml(value)}" for key, value in settings.items()]
    options = [study_of(city, folder), "--out", folder, *changes]
    first, second = (harness.ulsgeo(command, *options) for command in ("prepare", "run"))
    check(folder)
    return {"seconds": first.seconds + second.seconds, "megabytes": first.megabytes}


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
