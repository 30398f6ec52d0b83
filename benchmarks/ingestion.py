"""The time and memory of `prepare`."""

import compileall
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import osmium
import pandas as pd
import rasterio
from rasterio.windows import Window

from benchmarks.cities import study_of
from benchmarks.harness import ROOT, Record, data, markdown, measured, once, ulsgeo
from benchmarks.release import RELEASE, unpacked
from ulsgeo.readers.transport.road_classes import rank_of

SIDE = 2_000
TOWN_SIDE = 1_000
"""A synthetic town is a square of this many nodes a side, 0.0001° apart."""
LOG_ROWS, LOG_PLACES, LOG_DAYS = 1_000_000, 5_000, 28


def prepare() -> str:
    porto, checked = (once(f"{each}-porto", partial(_porto, each)) for each in ("prepare", "check"))
    peer = once("osmnx-porto", _osmnx)
    small, large = (once(f"prepare-raster-x{n * n}", partial(_raster, n)) for n in (1, 10))
    city, nation = (once(f"prepare-extract-x{n}", partial(_extract, n)) for n in (1, 10))
    log, by_code, parsed = (
        once(f"log-{each}", partial(_log, each)) for each in ("points", "table", "pandas")
    )
    started, released = once("check-trivial", _trivial).values()
    cases = (
        (f"Three points: `check` at {RELEASE}", released, released),
        ("Three points: `check`", started, released),
        ("A synthetic log of a million parcels: pandas loads it alone", parsed, parsed),
        ("The log, at 5,000 places: `prepare`", log, parsed),
        ("The log, by 5,000 postcodes: `prepare`", by_code, parsed),
        ("Porto: osmnx loads the roads alone", peer, peer),
        ("Porto: `prepare`", porto, peer),
        ("Porto: `check`, against `prepare`", checked, porto),
        ("A synthetic raster of 4 million cells: `prepare`", small, small),
        ("400 million cells, the same study area: `prepare`", large, small),
        ("A synthetic extract of a million nodes: `prepare`", city, city),
        ("Ten million nodes, the same study area: `prepare`", nation, city),
    )
    rows = [
        (
            name,
            *(
                f"{record[key]:.{digits}f}"
                + (f" (×{record[key] / base[key]:.2f})" if base is not record else "")
                for key, digits in (("seconds", 1), ("megabytes", 0))
            ),
        )
        for name, record, base in cases
    ]
    return markdown(("Case", "Seconds", "Peak MB"), rows)


def _prepared(folder: Path, *options: object) -> Record:
    ulsgeo("init", folder / "study.toml", *options)
    (folder / "problem.gpkg").unlink(missing_ok=True)
    return ulsgeo("prepare", folder / "study.toml", "--out", folder)._asdict()


def _porto(command: str, folder: Path) -> Record:
    return ulsgeo(command, study_of("porto", folder), "--out", folder)._asdict()


def _trivial(folder: Path) -> Record:
    """Check three points with this version and the last release in turn; keep each one's best."""
    (folder / "points.csv").write_text(
        "lon,lat,parcels\n9.01,45.11,100\n9.03,45.12,200\n9.05,45.1,50"
    )
    (study := folder / "study.toml").write_text('demand.points = "points.csv"')
    sources = {"ours": ROOT, "released": unpacked(RELEASE)}
    for source in sources.values():
        compileall.compile_dir(source / "ulsgeo", quiet=1)  # As pip does on installing.
    rounds = [
        {
            name: ulsgeo("check", study, "--out", folder, source=each)
            for name, each in sources.items()
        }
        for _ in range(5)
    ]
    return {name: min(each[name] for each in rounds)._asdict() for name in sources}


def _log(form: str, folder: Path) -> Record:
    """Prepare a log with a row for each parcel, placed by coordinates or by postcode."""
    rng = np.random.default_rng(0)
    places = pd.DataFrame(
        rng.uniform((9, 45), (9.15, 45.1), (LOG_PLACES, 2)).round(6), columns=["lon", "lat"]
    )
    places["postcode"] = 10_000 + places.index
    seconds = pd.to_timedelta(rng.integers(LOG_DAYS * 86_400, size=LOG_ROWS), "s")
    log = places.sample(LOG_ROWS, replace=True, random_state=0).assign(
        barcode=[f"JJD{number:012d}" for number in range(LOG_ROWS)],
        delivered=pd.Timestamp("2024-03-04") + seconds,
        weight_kg=rng.lognormal(0, 1, LOG_ROWS).round(2),
    )
    log.drop(columns=["lon", "lat"] if form == "table" else []).to_csv(
        folder / "log.csv", index=False
    )
    if form == "pandas":
        return measured(
            "-c", "import pandas, sys; pandas.read_csv(sys.argv[1])", folder / "log.csv"
        )._asdict()
    places.to_csv(folder / "places.csv", index=False)
    demand = 'points = "places.csv"\ntable = "log.csv"' if form == "table" else 'points = "log.csv"'
    # The run stops unless it reads the mean day.
    known = f"expected = {LOG_ROWS / LOG_DAYS}\ntolerance = 1e-6"
    (folder / "study.toml").write_text(f"[demand]\n{demand}\n{known}\n")
    (folder / "problem.gpkg").unlink(missing_ok=True)
    return ulsgeo("prepare", folder / "study.toml", "--out", folder)._asdict()


def _osmnx(folder: Path) -> Record:
    """osmnx cannot read .pbf, so it gets XML of just the roads that ulsgeo keeps, made untimed."""
    source = data("cities/porto/porto_portugal.osm.pbf")
    target = folder / "roads.osm"
    with osmium.BackReferenceWriter(target, ref_src=source, overwrite=True) as writer:
        for way in osmium.FileProcessor(source, osmium.osm.WAY):
            if rank_of(way.tags.get("highway")):
                writer.add(way)
    return measured(
        "-c", "import osmnx, sys; osmnx.graph_from_xml(sys.argv[1], retain_all=True)", target
    )._asdict()


def _raster(tiles: int, folder: Path) -> Record:
    path = folder / "people.tif"
    block = np.full((SIDE, SIDE), 20, np.float32)
    grid = {
        "crs": "EPSG:4326",
        "transform": rasterio.Affine(0.001, 0, 9, 0, -0.001, 46),
        "height": SIDE * tiles,
        "width": SIDE * tiles,
    }
    with rasterio.open(
        path, "w", driver="GTiff", count=1, dtype="float32", tiled=True, compress="deflate", **grid
    ) as raster:
        for row, column in np.ndindex(tiles, tiles):
            raster.write(block, 1, window=Window(column * SIDE, row * SIDE, SIDE, SIDE))
    return _prepared(folder, "--population", path, "--bbox=9.9,44.9,10.1,45.1")


def _extract(towns: int, folder: Path) -> Record:
    """Prepare the first of a row of like towns, a degree apart, from one extract of them all."""
    path, raster = folder / "towns.osm.pbf", folder / "people.tif"
    _write_towns(towns, path)
    grid = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.01, 0, 9, 0, -0.01, 45.1)}
    with rasterio.open(raster, "w", "GTiff", 10, 10, 1, dtype="float32", **grid) as people:
        people.write(np.full((10, 10), 3_000, np.float32), 1)
    return _prepared(folder, "--population", raster, "--roads", path)


def _write_towns(towns: int, path: Path) -> None:
    """Write grids of streets. As in real data, most nodes are not roads', and ids run to 10¹⁰."""
    number = np.arange(TOWN_SIDE**2).reshape(TOWN_SIDE, TOWN_SIDE)
    lines = np.concatenate([number[::25], number.T[::25]])
    streets = [line[start : start + 26] for line in lines for start in range(0, TOWN_SIDE, 25)]
    row, column = np.divmod(number.ravel(), TOWN_SIDE)
    spacing = 10**10 // (towns * number.size)
    # osmium converts its own text format far faster than it takes objects from Python.
    with TemporaryDirectory() as folder:
        text = Path(folder) / "towns.opl"
        with text.open("w") as file:
            for town in range(towns):
                ids = (town * number.size + number.ravel() + 1) * spacing
                x, y = 9 + town + column / 1e4, 45 + row / 1e4
                nodes = zip(ids.tolist(), x.tolist(), y.tolist(), strict=True)
                file.writelines(f"n{node} x{lon:.4f} y{lat:.4f}\n" for node, lon, lat in nodes)
            for way, (town, street) in enumerate(product(range(towns), streets), 1):
                refs = ",".join(f"n{node}" for node in (town * number.size + street + 1) * spacing)
                file.write(f"w{way} Thighway=residential N{refs}\n")
        with osmium.SimpleWriter(str(path), overwrite=True) as writer:
            osmium.apply(str(text), writer)
