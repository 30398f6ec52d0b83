"""Which pipelines and last-mile trips `prepare` allows."""

import numpy as np
import shapely
from support import box, prepared, write_shapes

from ulsgeo.model.neighbours import neighbourhood


def shares_linked(folder, people):
    """Return the shares of the pairs within 3 km with a last-mile link, and with a pipeline."""
    town = write_shapes(folder / "town.gpkg", [box(0, 0, 9, 9)], population=[people])
    layers = prepared(folder, population__file=town, model__uncertainty="deterministic")
    points, links = layers["demand_points"].set_index("id"), layers["links"]
    xy = shapely.get_coordinates(points.geometry.array)
    near = np.linalg.norm(xy[:, None] - xy, axis=2) < 3_000
    np.fill_diagonal(near, False)
    shares = []
    for kind in ("last_mile", "pipeline"):
        rows = links[(links["kind"] == kind) & links["from_id"].isin(points.index)]
        linked = np.zeros_like(near)
        linked[
            points.index.get_indexer(rows["from_id"]), points.index.get_indexer(rows["to_id"])
        ] = 1
        shares.append((linked | linked.T if kind == "pipeline" else linked)[near].mean())
    return shares


def test_in_a_town_any_point_can_serve_and_reach_all_within_the_radius(tmp_path):
    assert shares_linked(tmp_path, 300_000) == [1, 1]


def test_where_a_few_points_fill_a_spoke_the_links_stay_sparse(tmp_path):
    assert max(shares_linked(tmp_path, 4_000_000)) < 0.7


def test_neighbourhoods_do_not_grow_with_the_square_of_the_points():
    sizes = [points * neighbourhood(points, 1e5, 7e4) for points in (500, 5_000, 50_000)]
    assert max(sizes) <= 50_000
