"""What putting a plan on the streets costs, and what real parks do to a verdict."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import shapely

import ulsgeo
from benchmarks import harness
from benchmarks.cities import study_of
from benchmarks.harness import ROOT, Record, check, data, markdown, once, summary_in
from ulsgeo.model.evaluation import evaluate
from ulsgeo.solvers.depots.rival import find_rival
from ulsgeo.store.problem_layers import problem_from_layers
from ulsgeo.store.schema import Layers
from ulsgeo.streets.driving import SPEEDS_KMH
from ulsgeo.streets.traffic import traffic_of

GRIDS = ((100, 25), (200, 25), (200, 100), (400, 100))
"""The junctions along a side of each synthetic city, and its hub candidates."""
BLOCK_M, POINTS_A_CANDIDATE = 100, 10


def traffic() -> str:
    """Return the CPU seconds of the layer `traffic`, for Porto and for ever larger grids."""
    cities: dict[str, Callable[[Path], Layers]] = {
        "porto": lambda folder: ulsgeo.prepare(study_of("porto", folder, "--figures", "europe"))
    }
    cities |= {f"grid {side}, {sites}": partial(_grid, side, sites) for side, sites in GRIDS}
    rows = []
    for name, city in cities.items():
        run = once(f"traffic/{name}", partial(_timed, city))
        rows.append(
            (
                name.partition(" ")[0],
                f"{run['streets']:,}",
                f"{run['sites']:,}",
                f"{run['seconds']:.2f}",
                f"{run['seconds'] / run['streets'] / run['sites'] * 1e9:.0f}",
                f"{run['seconds'] / run['peer']:.2f}",
            )
        )
    headings = ("City", "Streets", "Sites", "Seconds", "ns ÷ (streets × sites)", "÷ NetworkX's")
    return markdown(headings, rows)


def hanover() -> str:
    """Return the plans of pipelines/hanover.toml, from the real parks and from assumed ones."""
    files = {
        "area.boundary.file": "boundary.geojson",
        "population.file": "deu_ppp_2020_1km_hanover.tif",
    }
    given = [f"--set={key}={data(f'cities/hanover/{name}')}" for key, name in files.items()]
    cases = {
        "8 real": [f"--set=parks.file={data('cities/hanover/depots.csv')}"],
        "1 assumed": ["--set=parks.file=null", "--set=parks.count=1"],
        "6 assumed": ["--set=parks.file=null", "--set=parks.count=6"],
    }

    def run(options: list[str], folder: Path) -> Record:
        harness.ulsgeo("run", ROOT / "pipelines" / "hanover.toml", "--out", folder, *options)
        check(folder)
        problem = problem_from_layers(ulsgeo.read(folder / "problem.gpkg"))
        trip_km = float(np.average(problem.direct_km, weights=problem.forward))
        return summary_in(folder) | {"trip_km": trip_km}

    rows = []
    for name, parks in cases.items():
        each = once(f"hanover/{name}", partial(run, [*given, *parks]))
        rows.append(
            (
                name,
                f"{each['trip_km']:.1f}",
                each["verdict"].replace("_", " "),
                each["metrics"]["depots"],
                f"{each['appraisal']['net_value'] / 1e6:.1f}",
            )
        )
    headings = ("Parks", "Mean van trip, km", "Verdict", "Depots", "Net value, € million")
    return markdown(headings, rows)


def _grid(side: int, candidates: int, folder: Path) -> Layers:
    """Return a synthetic city of square blocks, in which every tenth street is a main road."""
    corner, crs = np.array([500_000, 5_000_000]), "EPSG:32632"
    junctions = np.indices((side, side)).transpose(1, 2, 0) * BLOCK_M + corner
    lines = shapely.linestrings(np.r_[junctions, junctions.swapaxes(0, 1)])
    classes = np.where(np.arange(2 * side) % 10, "residential", "primary")
    count = candidates * POINTS_A_CANDIDATE
    homes = corner + np.random.default_rng(0).uniform(0, (side - 1) * BLOCK_M, (count, 2))
    settings = {
        "roads": gpd.GeoDataFrame({"highway": classes}, geometry=lines, crs=crs),
        "demand.points": gpd.GeoDataFrame(
            {"parcels": [1_000] * count}, geometry=shapely.points(homes), crs=crs
        ),
        "hub_candidates.count": candidates,
    }
    path = folder / "grid.toml"
    ulsgeo.init(path, bbox=(9, 45, 10, 46), figures="europe", force=True)
    return ulsgeo.prepare(path, settings | {"area.bbox": None, "roads.pipelines": "straight"})


def _timed(city: Callable[[Path], Layers], folder: Path) -> Record:
    """Time the traffic of the rival, which has lorries, last miles and parcels left to vans."""
    layers = city(folder)
    problem = problem_from_layers(layers)
    layout = find_rival(problem).layout
    flows = evaluate(problem, layout).flows
    started = time.process_time()
    traffic_of(layers, problem, layout, flows)
    seconds = time.process_time() - started
    starts = problem.n_parks + problem.n_candidates
    return {
        "streets": len(layers["streets"]),
        "sites": len(problem.ids),
        "seconds": seconds,
        "peer": _networkx_seconds(layers["streets"], starts),
    }


def _networkx_seconds(streets: gpd.GeoDataFrame, starts: int, tried: int = 3) -> float:
    """Return NetworkX's time for only the quickest ways from so many starts, scaled from a few."""
    ends = (shapely.get_coordinates(shapely.get_point(streets.geometry.array, n)) for n in (0, -1))
    hours = streets.length / 1000 / streets["road_rank"].map(SPEEDS_KMH)
    graph = nx.Graph()
    graph.add_weighted_edges_from(zip(*(map(tuple, xy) for xy in ends), hours, strict=True))
    nodes = sorted(max(nx.connected_components(graph), key=len))
    started = time.process_time()
    for node in nodes[:: len(nodes) // tried][:tried]:
        nx.single_source_dijkstra_path_length(graph, node)
    return (time.process_time() - started) / tried * starts
