"""People are conserved, however their file and the study area are given."""

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from support import ORIGIN, UTM, at, box, prepared, write_raster, write_shapes

from ulsgeo import InputError, PlanningWarning
from ulsgeo.basics.projection import transformer
from ulsgeo.readers.rasters import windows


def people(folder, **settings):
    return prepared(
        folder, model__uncertainty="deterministic", **{"zones__area_km2": 1} | settings
    )["demand_points"]["population"]


@pytest.mark.parametrize("zone_km2", [0.3, 2, 50])
def test_a_mollweide_raster_at_any_zone_size(tmp_path, zone_km2):
    path = write_raster(
        tmp_path / "p.tif", np.full((10, 10), 10), crs="ESRI:54009", origin=(700_000, 5_700_000)
    )
    assert people(tmp_path, population__file=path, zones__area_km2=zone_km2).sum() == pytest.approx(
        1000, rel=1e-4
    )


@pytest.mark.parametrize("nodata", [-99999, -200, np.nan, "mask"])
def test_nodata_is_nobody(tmp_path, nodata):
    masked = nodata == "mask"
    path = write_raster(
        tmp_path / "p.tif",
        [[10, 20], [5 if masked else nodata, 30]],
        nodata=None if masked else nodata,
    )
    if masked:
        with rasterio.open(path, "r+") as file:
            file.write_mask(np.array([[True, True], [False, True]]))
    area = write_shapes(tmp_path / "a.gpkg", [box(0, 0, 2, 2)])
    assert people(tmp_path, population__file=path, area__boundary=area).sum() == pytest.approx(60)


@pytest.mark.parametrize(("value", "dtype"), [(-99999, "float32"), (65535, "uint16")])
def test_undeclared_nodata_is_named_with_its_setting(tmp_path, value, dtype):
    path = write_raster(tmp_path / "p.tif", [[10, 20], [value, 30]], dtype=dtype)
    with pytest.raises(InputError, match=f"population.nodata = {value}"):
        people(tmp_path, population__file=path)
    assert people(tmp_path, population__file=path, population__nodata=value).sum() == pytest.approx(
        60
    )


def test_one_cell_is_shared_among_the_zones_over_it(tmp_path):
    zones = [box(x / 4, y / 4, (x + 1) / 4, (y + 1) / 4) for x in range(4) for y in range(4)]
    files = {
        "population__file": write_raster(tmp_path / "p.tif", [[1600]]),
        "zones__file": write_shapes(tmp_path / "z.gpkg", zones),
    }
    assert people(tmp_path, **files).tolist() == pytest.approx([100] * 16)


@pytest.mark.parametrize(("units", "total"), [("people", 400), ("people_per_km2", 100)])
def test_counts_and_densities(tmp_path, units, total):
    path = write_raster(tmp_path / "p.tif", np.full((2, 2), 100), 500)
    assert people(tmp_path, population__file=path, population__units=units).sum() == pytest.approx(
        total
    )


def test_the_chosen_band_is_scaled_and_no_choice_lists_the_bands(tmp_path):
    path = write_raster(tmp_path / "p.tif", [[[1, 1]], [[30, 50]]])
    with rasterio.open(path, "r+") as file:
        file.scales, file.descriptions = (1, 0.5), ("2000", "2020")
    with pytest.raises(InputError, match=r"population.band .* 1 \(2000\), 2 \(2020\)"):
        people(tmp_path, population__file=path)
    assert people(tmp_path, population__file=path, population__band=2).sum() == pytest.approx(40)


def test_a_fine_raster_is_summed_in_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(windows, "MOST_CELLS", 500)
    path = write_raster(tmp_path / "p.tif", np.full((90, 90), 2), 30)
    assert people(tmp_path, population__file=path).sum() == pytest.approx(16_200)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:2263"])
def test_a_boundary_in_any_crs_even_if_it_crosses_itself(tmp_path, crs):
    path = write_raster(tmp_path / "p.tif", np.full((6, 6), 100))
    knotted = shapely.Polygon([at(1, 1), at(5.002, 1), at(5, 0.998), at(5, 5), at(1, 5)])
    assert not knotted.is_valid
    area = write_shapes(tmp_path / "a.gpkg", [knotted], crs)
    assert people(tmp_path, population__file=path, area__boundary=area).sum() == pytest.approx(
        1600, rel=1e-3
    )


def test_no_crs_is_degrees_only_if_that_fits(tmp_path):
    path = write_raster(tmp_path / "p.tif", np.full((2, 2), 100))
    for name, crs in (("degrees", "EPSG:4326"), ("metres", UTM)):
        write_shapes(tmp_path / f"{name}.shp", [box(0, 0, 1, 2)], crs)
        (tmp_path / f"{name}.prj").unlink()
    with pytest.warns(PlanningWarning, match="no CRS"):
        assert people(
            tmp_path, population__file=path, area__boundary="degrees.shp"
        ).sum() == pytest.approx(200, rel=1e-4)
    with pytest.raises(InputError, match=r"area\.boundary\.crs"):
        people(tmp_path, population__file=path, area__boundary="metres.shp")
    assert people(
        tmp_path, population__file=path, area__boundary="metres.shp", area__boundary__crs=UTM
    ).sum() == pytest.approx(200, rel=1e-4)


@pytest.mark.parametrize(
    ("bbox", "cause"),
    [((45.1, 8.9, 45.2, 9.1), "swapped"), ((20, 50, 20.1, 50.1), "another place")],
)
def test_an_area_that_misses_the_raster(tmp_path, bbox, cause):
    with pytest.raises(
        InputError, match=rf"covers x 9 to 9.01.* study area at x {bbox[0]}.*{cause}"
    ):
        people(tmp_path, population__file=write_raster(tmp_path / "p.tif", [[5]]), area__bbox=bbox)


def test_a_crs_whose_unit_is_no_true_metre_gives_ground_distances(tmp_path):
    origin = transformer(UTM, "EPSG:3857").transform(*ORIGIN)
    path = write_raster(tmp_path / "p.tif", np.full((2, 2), 100), crs="EPSG:3857", origin=origin)
    layers = prepared(tmp_path, population__file=path)
    assert layers["boundary"].area.sum() / 1e6 == pytest.approx(
        4 * np.cos(np.radians(45.16)) ** 2, rel=0.01
    )
    with pytest.raises(InputError, match="true metres"):
        prepared(tmp_path, population__file=path, area__crs="EPSG:3857")


def test_a_country_is_refused(tmp_path):
    with pytest.raises(InputError, match="400 km"):
        people(
            tmp_path, population__file=write_raster(tmp_path / "p.tif", np.ones((5, 5)), 200_000)
        )


def test_polygons_count_by_their_share_inside_and_can_take_a_table(tmp_path):
    shapes = write_shapes(
        tmp_path / "w.gpkg", [box(0, 0, 2, 2), box(2, 0, 4, 2)], ward=["01", "02"], pop=[400, 800]
    )
    area = write_shapes(tmp_path / "a.gpkg", [box(0, 0, 3, 2)])
    assert people(tmp_path, population__file=shapes, area__boundary=area).sum() == pytest.approx(
        800
    )
    (tmp_path / "census.csv").write_text("Code;Residents\n2;40\n1;10\n3;7\n")
    with pytest.warns(PlanningWarning, match="7 people"):
        assert people(
            tmp_path, population__file=shapes, area__boundary=area, population__table="census.csv"
        ).sum() == pytest.approx(30)


def test_points_on_a_zones_edge_count_once(tmp_path):
    points = write_shapes(tmp_path / "p.gpkg", [at(1, 0.5), at(0.5, 0.5)], population=[7, 3])
    zones = write_shapes(tmp_path / "z.gpkg", [box(0, 0, 1, 1), box(1, 0, 2, 1)])
    assert people(tmp_path, population__file=points, zones__file=zones).sum() == 10


def test_zones_fit_a_spoke_at_peak_and_their_points_lean_to_the_people(tmp_path):
    layers = prepared(
        tmp_path,
        population__file=write_raster(tmp_path / "p.tif", [[400_000, 100]]),
        zones__area_km2=2,
    )
    points, forward = layers["demand_points"], layers["forward_od"]
    assert points["population"].sum() == pytest.approx(400_100, rel=1e-4)
    assert forward.groupby(["scenario", "to_id"])["parcels"].sum().max() <= 70_000
    assert points.intersects(layers["zones"].buffer(0.01)).all()
    whole = prepared(
        tmp_path,
        population__file="p.tif",
        zones__file=write_shapes(tmp_path / "z.gpkg", [box(0, 0, 2, 1)]),
    )
    assert whole["demand_points"].distance(at(0.5, 0.5))[0] < 5


def test_zones_follow_the_roads(tmp_path):
    lines = [shapely.LineString([at(-1, n), at(5, n)]) for n in np.arange(0.4, 4, 0.4)]
    lines += [shapely.LineString([at(n, -1), at(n, 5)]) for n in np.arange(0.4, 4, 0.4)]
    roads = write_shapes(tmp_path / "r.gpkg", lines)
    layers = prepared(
        tmp_path,
        population__file=write_raster(tmp_path / "p.tif", np.full((4, 4), 900)),
        roads__file=roads,
        zones__area_km2=1,
    )
    edges = gpd.GeoSeries([*lines, box(0, 0, 4, 4).boundary]).union_all().buffer(1)
    assert 12 <= len(layers["zones"]) <= 24
    assert layers["zones"].boundary.within(edges).all()
