"""A synthetic city of Beijing's shape and the paper's size, made from a seed."""

from itertools import count
from pathlib import Path

import numpy as np
import osmium
import rasterio
import shapely
from scipy.ndimage import gaussian_filter

from ulsgeo.basics.projection import DEGREES, transformer
from ulsgeo.model.parameters import PAPER_PARCELS
from ulsgeo.readers.osm.osm_files import osm_writer
from ulsgeo.store.folder.output_folder import writing

CRS, CENTRE = "EPSG:32650", np.array([447_500.0, 4_419_000.0])
RINGS_M = (3_600, 6_200, 8_900, 13_300)
CELL_M, PEOPLE = 200, 10_448_000
STUDY = f"""\
# A synthetic city. Its people and roads are made up; only its size and its rings follow Beijing's.
format_version = 1
name = "Synthetic demo city"

[population]
file = "population.tif"

[roads]
file = "roads.osm"
credit = "Synthetic roads and people"

[demand]
total = {PAPER_PARCELS}

[model]
weights = [1, 1.2, 300, 10]
min_coverage = 1.0
"""


def demo_study(folder: str | Path, *, seed: int = 0, force: bool = False) -> Path:
    """Write a synthetic city: population.tif, roads.osm and study.toml.

    Parameters
    ----------
    folder
        Where to write.
    seed
        Each gives another city.
    force
        Whether to replace files that have been edited. A copy of each is kept.

    Returns
    -------
    study
        The path of the study file.

    Raises
    ------
    InputError
        If a file in `folder` has been edited, and `force` is false.

    Examples
    --------
    >>> problem = ulsgeo.prepare(ulsgeo.demo_study("demo"))
    """
    rng = np.random.default_rng(seed)
    with writing(Path(folder), force=force) as draft:
        _write_population(draft / "population.tif", rng)
        _write_roads(draft / "roads.osm", rng)
        (draft / "study.toml").write_text(STUDY, encoding="utf-8")
    return Path(folder) / "study.toml"


def _ring(half_width: float) -> shapely.Polygon:
    """Return a square with rounded corners, the rounder the farther out."""
    corner = half_width * (0.15 + 0.45 * half_width / RINGS_M[-1])
    return shapely.box(*[corner - half_width] * 2, *[half_width - corner] * 2).buffer(
        corner, quad_segs=6
    )


def _write_population(path: Path, rng: np.random.Generator) -> None:
    half = RINGS_M[-1] + 100
    y, x = np.mgrid[half - CELL_M / 2 : -half : -CELL_M, -half + CELL_M / 2 : half : CELL_M]
    density = 0.25 + np.exp(-((np.hypot(x, y - 1_500) / 9_000) ** 2))
    for east, north in rng.uniform(-10_000, 10_000, (9, 2)):
        density += rng.uniform(0.3, 0.8) * np.exp(-((np.hypot(x - east, y - north) / 1_800) ** 2))
    texture = gaussian_filter(rng.standard_normal(x.shape), 3)
    density *= np.exp(0.3 * texture / texture.std())
    inside = shapely.contains_xy(_ring(RINGS_M[-1]), x, y)
    people = np.where(inside, density * PEOPLE / density[inside].sum(), -1).astype("float32")
    grid = rasterio.Affine(CELL_M, 0, CENTRE[0] - half, 0, -CELL_M, CENTRE[1] + half)
    shape = {"height": len(people), "width": len(people), "count": 1, "dtype": "float32"}
    with rasterio.open(
        path, "w", driver="GTiff", crs=CRS, transform=grid, nodata=-1, **shape
    ) as raster:
        raster.write(people, 1)


def _road_lines(rng: np.random.Generator) -> dict[str, list[shapely.Geometry]]:
    reach = RINGS_M[-1] + 1_500
    angles = np.radians(np.arange(20, 380, 45) + rng.uniform(-10, 10, 8))
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    roads = {
        "trunk": [_ring(half).exterior for half in (*RINGS_M[:-1], RINGS_M[-1] - 400)],
        "motorway": [shapely.LineString([RINGS_M[1] * ray, 1.2 * reach * ray]) for ray in rays],
    }
    along = np.linspace(-reach, reach, 16)
    for number, offset in enumerate(np.arange(-12_600, 12_601, 450)):
        kind = "secondary" if number % 4 == 0 else "residential"
        for turn in (1, -1):
            across = offset + np.cumsum(rng.normal(0, 35, len(along)))
            street = shapely.LineString(np.column_stack([along, across])[:, ::turn])
            roads.setdefault(kind, []).append(street.intersection(_ring(RINGS_M[-1] - 390)))
    return roads


def _write_roads(path: Path, rng: np.random.Generator) -> None:
    """Write the roads with a shared node wherever two cross."""
    roads = _road_lines(rng)
    kinds = [kind for kind, lines in roads.items() for _ in lines]
    lines = [line for lines in roads.values() for line in lines]
    pieces = shapely.get_parts(shapely.union_all(lines))
    middles = shapely.line_interpolate_point(pieces, 0.5, normalized=True)
    source = shapely.STRtree(lines).nearest(middles)
    xy, piece = shapely.get_coordinates(pieces, return_index=True)
    places, node = np.unique(xy, axis=0, return_inverse=True)
    degrees = np.column_stack(transformer(CRS, DEGREES).transform(*(places + CENTRE).T))
    with osm_writer(path) as writer:
        for number, location in enumerate(degrees.tolist(), 1):
            writer.add_node(osmium.osm.mutable.Node(id=number, location=tuple(location)))
        for number, line, nodes in zip(
            count(1), source, np.split(node + 1, np.flatnonzero(np.diff(piece)) + 1)
        ):
            writer.add_way(
                osmium.osm.mutable.Way(
                    id=number, nodes=nodes.tolist(), tags={"highway": kinds[line]}
                )
            )
