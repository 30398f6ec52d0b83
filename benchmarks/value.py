"""The goal `value` against its references."""

import pandas as pd

from benchmarks.harness import against, data, markdown, solved

SECONDS = {"tiny_a": 10, "porto": 40, "beijing": 120}
EXACT_SECONDS = 60


def value() -> str:
    rows = []
    for case in pd.read_csv(data("problems/value.csv")).itertuples():
        settings = ["goal=value", *case.settings.split()]
        options = [word for each in settings for word in ("--set", f"model.{each}")]
        searches = {"memetic": ["--time-limit", SECONDS[case.problem]]}
        if case.status == "optimal":
            searches["exact"] = ["--time-limit", EXACT_SECONDS]
        for solver, limit in searches.items():
            problem = data(f"problems/{case.problem}.gpkg")
            run = solved(
                f"value/{case.Index}-{solver}", problem, "--solver", solver, *limit, *options
            )
            rows.append(
                (
                    case.problem,
                    case.settings,
                    solver,
                    f"{run['seconds']:.0f}",
                    f"{run['total']:,.2f}",
                    f"{against(run['total'], case.total)} ({case.status})",
                    against(run["total"], run["bound"]),
                    f"{run['coverage']:.0%}",
                )
            )
    headings = (
        "Problem",
        "Settings",
        "Solver",
        "Seconds",
        "Total",
        "Against the reference",
        "Against its bound",
        "Served",
    )
    return markdown(headings, rows)
