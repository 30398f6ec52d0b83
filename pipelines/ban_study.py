"""At what size of lorry ban, and how many parcels a person, does digging begin to pay?

    python pipelines/ban_study.py pipelines/beijing.toml --out DIR

The bans are invented: circles round the middle of the people, closed to lorries all day. Any study
under the goal `value` will do. A killed run resumes: each finished case is kept in DIR.
"""

import argparse
import hashlib
import json
import sys
from itertools import product
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.colors import LinearSegmentedColormap

import ulsgeo
from ulsgeo.export.files import write_csv
from ulsgeo.export.look import COLOURS
from ulsgeo.export.report import figures
from ulsgeo.model.parameters import TOLERANCE
from ulsgeo.store.folder.output_folder import replace_text

RADII_KM = (0, 2.5, 5, 7.5, 10)
PARCELS = (0.06, 0.13, 0.34)
"""A person a day. The last two are Germany's in 2020 and China's in 2024."""


def middle_of(study: Path) -> gpd.GeoSeries:
    """Return the mean place of a study's people."""
    points = ulsgeo.prepare(study)["demand_points"]
    xy = np.average(shapely.get_coordinates(points.geometry), axis=0, weights=points["population"])
    return gpd.GeoSeries([shapely.Point(xy)], crs=points.crs)


def solve_case(
    options: argparse.Namespace, ban: gpd.GeoSeries, parcels: float, limits: dict[str, int]
) -> Any:
    """Return the summary of the best plan under a ban, which replaces the study's barred land."""
    path, no_go = options.out / "checkpoints" / "ban.gpkg", []
    if not ban.is_empty.all():
        ban.to_file(path)
        no_go = [{"file": str(path.resolve()), "tiers": ["lorry"]}]
    case = {"demand.parcels_per_person": parcels, "ground.no_go": no_go, "model.lorries": True}
    settings = {"solver.effort": options.effort, "solver.workers": options.workers} | limits
    problem = ulsgeo.prepare(options.study, case)
    if limits:  # A plan with no hub cannot have the required ones.
        problem["hub_candidates"]["required"] = False
    return ulsgeo.summary(ulsgeo.solve(problem, settings))


def row_of(best: Any, undug: Any) -> dict[str, Any]:
    """Return what the study reports, from the best plan's summary and the best with no hub."""
    found = best["metrics"] | best["appraisal"]
    by_depots = undug["appraisal"]["net_value"] or 0
    most = found["digging_adds_bound"] + found["lorry_net_value"] - by_depots
    proven = best["solver"]["digging_bound"] >= undug["objectives"]["total"] * (1 - TOLERANCE)
    built = ("hubs", "spokes", "depots", "tunnel_km", "pipeline_km")
    return {
        "digging_adds": max((found["net_value"] or 0) - by_depots, 0),
        "digging_adds_bound": 0 if proven else most,
        "depots_net_value": by_depots,
        **{name: found[name] for name in ("lorry_net_value", "chance_of_beating_lorries", *built)},
    }


def draw(table: pd.DataFrame, currency: str, path: Path) -> None:
    """Draw a cell for each case, with what digging adds or else whether that is proven nothing."""
    adds, most = (
        table.pivot(index="parcels_per_person", columns="ban_km", values=name) / 1e6
        for name in ("digging_adds", "digging_adds_bound")
    )
    shades = np.sqrt(adds.clip(lower=0) / max(adds.max(axis=None), 1e-9)).to_numpy()
    with figures.canvas(7, 4) as figure:
        axes = figure.subplots()
        blues = LinearSegmentedColormap.from_list("", ["#F2F2F2", COLOURS["tunnel"]])
        axes.pcolormesh(shades, cmap=blues, vmin=0, vmax=1, edgecolors="white", linewidth=2)
        for row, column in np.ndindex(shades.shape):
            gain, limit = adds.iloc[row, column], most.iloc[row, column]
            text = f"+{gain:,.0f}" if gain > 0 else "none found"
            text = "none: proven" if limit == 0 else f"{text}\n(at most {limit:,.0f})"
            colour = "white" if shades[row, column] > 0.5 else "black"
            axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", color=colour)
        radii = [f"{km:g}" if km else "No ban" for km in adds.columns]
        axes.set_xticks(np.arange(len(radii)) + 0.5, radii)
        axes.set_yticks(np.arange(len(adds)) + 0.5, [f"{each:g}" for each in adds.index])
        axes.set(xlabel="Radius of an invented lorry ban, km", ylabel="Parcels a person a day")
        axes.set_title(f"What digging adds to the best depots, {currency} million")
        axes.grid(False)
        figures.save_png(figure, path)


def run_study(options: argparse.Namespace) -> None:
    """Solve the cases that are not yet kept, and write the table and the chart."""
    kept, middle, rows = options.out / "checkpoints", middle_of(options.study), []
    kept.mkdir(parents=True, exist_ok=True)

    def solved(parcels: float, radius_km: float, limits: dict[str, int]) -> Any:
        key = (options.study.read_bytes(), float(parcels), float(radius_km), options.effort)
        path = kept / f"{hashlib.sha256(repr((*key, *limits)).encode()).hexdigest()[:24]}.json"
        if not path.exists():
            print(f"{parcels:g} parcels a person, with a ban of {radius_km:g} km", flush=True)
            summary = solve_case(options, middle.buffer(1000 * radius_km), parcels, limits)
            replace_text(path, json.dumps(summary))
        return json.loads(path.read_text("utf-8"))

    for parcels, radius_km in product(options.parcels, options.radii):
        best = undug = solved(parcels, radius_km, {})
        if best["metrics"]["hubs"]:
            # A full search can improve on the rival's depots, and that gain is not digging's.
            undug = solved(parcels, radius_km, {"model.max_hubs": 0})
        rows.append({"parcels_per_person": parcels, "ban_km": radius_km} | row_of(best, undug))
    write_csv(pd.DataFrame(rows), options.out / "ban_study.csv")
    draw(pd.DataFrame(rows), best["currency"], options.out / "ban_study.png")


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--radii", type=float, nargs="+", default=RADII_KM, help="of bans, in km")
    parser.add_argument("--parcels", type=float, nargs="+", default=PARCELS, help="a person a day")
    parser.add_argument("--effort", type=float, default=1.0, help="of each search")
    parser.add_argument("--workers", type=int, help="cores to use")
    options = parser.parse_args(arguments)
    try:
        run_study(options)
    except (ulsgeo.InputError, ulsgeo.InfeasibleError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2 if isinstance(error, ulsgeo.InputError) else 3
    print(f"The table and the chart are in {options.out}.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
