"""How near the lower bound comes to a good layout's total."""

import time
from functools import partial
from pathlib import Path

import ulsgeo
from benchmarks.harness import RESULTS, Record, markdown, once
from benchmarks.quality import CITIES, timed, timed_name
from benchmarks.search import SOONER_SECONDS, seeded, seeded_name
from ulsgeo.edits.scoring import scored
from ulsgeo.solvers.bound.lower_bound import prove_bound
from ulsgeo.solvers.solver_settings import SolverSettings

TOWNS = ("porto.gpkg", "heidelberg", "las_palmas", "porto_alegre", "douala")
LONG_SECONDS = 120


def bounds() -> str:
    """Return bound ÷ total, by default and with more time, for the layouts of seed 0."""
    layouts = {}
    for name in TOWNS:
        seeded(name, 0)
        layouts[name] = seeded_name(name, 0)
    for name in CITIES:
        timed(name, seconds=SOONER_SECONDS)
        layouts[f"{name}.gpkg"] = timed_name(name, seconds=SOONER_SECONDS)
    rows = []
    for name, case in layouts.items():
        usual, long = (
            once(f"bounds/{name}-{seconds or 'default'}", partial(_bound, case, seconds))
            for seconds in (None, LONG_SECONDS)
        )
        rows.append(
            (name, f"{usual['share']:.3f}", f"{usual['seconds']:.1f}", f"{long['share']:.3f}")
        )
    headings = ("Problem", "Bound ÷ total by default", "Its seconds", f"With {LONG_SECONDS} s")
    return markdown(headings, rows)


def _bound(case: str, seconds: float | None, _: Path) -> Record:
    plan = scored(ulsgeo.read(RESULTS / case / "layout.gpkg"))
    started = time.perf_counter()
    bound = prove_bound(plan.problem, plan.layout, SolverSettings(bound_seconds=seconds))
    return {"share": bound / plan.score.total, "seconds": time.perf_counter() - started}
