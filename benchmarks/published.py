"""Published instances of classic problems, written as ulsgeo problems."""

import csv
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ulsgeo.model.arrays import Floats
from ulsgeo.model.links import LinkSet
from ulsgeo.model.parameters import MONEY, LinkKind, Parameters
from ulsgeo.model.problem import Problem

UNLIMITED = (
    "hub_pipeline_capacity",
    "hub_surface_capacity",
    "spoke_capacity",
    "tunnel_capacity",
    "pipeline_capacity",
    "last_mile_radius_km",
)


class Published(NamedTuple):
    name: str
    problem: Problem
    value: float


def holmberg(folder: Path) -> Iterator[Published]:
    for row in _optima(folder):
        numbers = _numbers(folder / row["instance"])
        sites, points = int(numbers[0]), int(numbers[1])
        facilities, demand, costs, _ = np.split(
            numbers[2:], np.cumsum([2 * sites, points, sites * points])
        )
        problem = _problem(
            np.zeros((sites, 2)),
            np.zeros((points, 2)),
            demand,
            "last_mile",
            costs.reshape(sites, points) / demand,
            facilities[1::2],
            facilities[::2],
            allow_spokes=False,
            hub_cost=1,
            surface_rate=1000,
        )
        yield Published(row["instance"], problem, float(row["value"]))


def pmedcap(folder: Path) -> Iterator[Published]:
    numbers = _numbers(folder / "pmedcap1.txt")[1:]
    for row in _optima(folder):
        count, medians, capacity = map(int, numbers[2:5])
        table = numbers[5 : 5 + 4 * count].reshape(count, 4)
        numbers = numbers[5 + 4 * count :]
        xy = table[:, 1:3]
        yield Published(
            row["instance"],
            _medians(xy, table[:, 3], np.floor(cdist(xy, xy)), medians, capacity),
            float(row["value"]),
        )


def sjc(folder: Path) -> Iterator[Published]:
    for row in _optima(folder):
        table = _numbers(folder / f"{row['instance']}.dat")[2:].reshape(-1, 4)
        xy = table[:, :2]
        yield Published(
            row["instance"],
            _medians(xy, table[:, 3], cdist(xy, xy), int(row["p"]), table[0, 2]),
            float(row["best_known"]),
        )


def capmst(folder: Path) -> Iterator[Published]:
    for row in _optima(folder):
        numbers = _numbers(folder / f"{row['instance']}.txt")
        count = int(numbers[0])
        upper = np.triu(numbers[1 : 1 + (count + 1) ** 2].reshape(count + 1, -1), 1)
        lengths = np.roll(upper + upper.T, 1, axis=0)[:, :count]
        settings = {
            "spoke_capacity": 1,
            "pipeline_capacity": int(row["Q"]),
            "pipeline_cost_per_km": 1,
        }
        problem = _problem(
            np.zeros((1, 2)),
            np.zeros((count, 2)),
            np.ones(count),
            "pipeline",
            lengths,
            1,
            0,
            **settings,
        )
        yield Published(f"{row['instance']} Q={row['Q']}", problem, float(row["value"]))


SETS: dict[str, Callable[[Path], Iterator[Published]]] = {
    read.__name__: read for read in (holmberg, pmedcap, sjc, capmst)
}


def _medians(
    xy: Floats, demand: Floats, distance: Floats, medians: int, capacity: float
) -> Problem:
    return _problem(
        xy,
        xy,
        demand,
        "last_mile",
        distance / demand,
        1,
        capacity,
        allow_spokes=False,
        max_hubs=medians,
        surface_rate=1000,
    )


def _problem(
    sites: Floats,
    points: Floats,
    demand: Floats,
    kind: LinkKind,
    lengths: Floats,
    cost_factor: Any,
    capacity: Any,
    **changes: Any,
) -> Problem:
    """`lengths` are by (start, point), the starts being the sites and then any points."""
    values = dict.fromkeys(MONEY, 0) | dict.fromkeys(UNLIMITED, 1e9) | {"depreciation_days": 1}
    parameters = Parameters.checked(
        values | {"weights": (1, 1, 0, 0), "uncertainty": "deterministic"} | changes, "benchmark"
    )
    start, end = np.indices(lengths.shape).reshape(2, -1) + np.array([[1], [1 + len(sites)]])
    rows = start != end
    return Problem(
        parameters=parameters,
        ids=("P", *(f"H{n}" for n in range(len(sites))), *(f"D{n}" for n in range(len(points)))),
        xy_km=np.concatenate([points[:1], sites, points]) / 1000,
        forward=demand[None],
        city=np.zeros((len(sites), len(sites))),
        required=np.zeros(len(sites), bool),
        cost_factor=np.full(len(sites), cost_factor, float),
        own_surface_capacity=np.full(len(sites), capacity, float),
        links={
            kind: LinkSet.of(
                kind, start[rows], end[rows], lengths.ravel()[rows], np.ones(rows.sum())
            )
        },
    )


def _numbers(path: Path) -> Floats:
    return np.array(re.findall(rb"\d+\.?\d*", path.read_bytes()), float)


def _optima(folder: Path) -> list[dict[str, str]]:
    return list(csv.DictReader((folder / "optima.csv").read_text().splitlines()))
