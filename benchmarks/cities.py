"""The real cities of the reference data, and the synthetic demo, as studies."""

from pathlib import Path

from benchmarks.harness import ROOT, data, ulsgeo
from ulsgeo.api.demo import demo_study

CITIES = {
    "heidelberg": "--population GHS_POP_E2015_GLOBE_R2019A_54009_1K_V1_0.tif "
    "--roads heidelberg.test.pbf",
    "las_palmas": "--population esp_ppp_2020_1km_Aggregated_UNadj.tif "
    "--roads example_las_palmas_2023_osm_20230221.pbf --boundary boundary.geojson",
    "porto_alegre": "--population poa_hexgrid.csv --roads poa_osm.pbf",
    "porto": "--population prt_ppp_2020_1km_Aggregated_UNadj.tif --roads porto_portugal.osm.pbf "
    "--bbox=-8.72,41.05,-8.50,41.27",
    "douala": "--population cmr_ppp_2020_1km_Aggregated_UNadj.tif --roads roads_original.parquet "
    "--bbox=9.60,3.97,9.82,4.13",
    "beijing": "--population towns_pop.gpkg --population-column=Popu --roads edges.shp "
    "--boundary ring_5.geojson --parks parks.csv",
    "sao_paulo": "--population ghsl_sao_paulo.tif --roads spo_osm.pbf "
    "--bbox=-46.85,-23.75,-46.40,-23.40",
}
TIMED_CITIES = ("porto", "douala", "demo")


def study_of(city: str, folder: Path, *options: object, source: Path = ROOT) -> Path:
    """Write a city's study in a folder, with more options for `init`, and return its file."""
    if city == "demo":
        return demo_study(folder / "city", force=True)
    words, path = CITIES[city].split(), folder / f"{city.replace('_', ' ').title()}.toml"
    files = [word if word.startswith("--") else data(f"cities/{city}/{word}") for word in words]
    ulsgeo("init", path, *files, *options, source=source)
    return path
