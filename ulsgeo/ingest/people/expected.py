"""A total as it was read, against the total that the planner knows."""

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import joined
from ulsgeo.ingest.settings.population import Expecting


def checked_total(
    found: float,
    settings: Expecting,
    section: str,
    notes: Notes,
    *,
    cell_km2: float = 0,
    world_grid: bool = False,
) -> float:
    """Compare a total with the expected one, and return the factor by which to scale it.

    `cell_km2` and `world_grid` describe a raster of people, so as to name the likely cause.
    """
    what = {"population": "people", "demand": "parcels a day"}[section]
    if settings.expected is None:
        notes.lead(
            "assumed",
            f"The total of {found:,.0f} {what} is unchecked. Give the figure that you know in "
            f"{section}.expected.",
            code="unchecked_total",
        )
        return 1
    ratio = found / settings.expected
    both = f"{found:,.0f} {what} were read, and {section}.expected is {settings.expected:,.0f}"
    causes = _causes(ratio, section, cell_km2, world_grid)
    if settings.scale_to_expected and found:
        scaled = f"{both}: every count is multiplied by {1 / ratio:,.4g}."
        if _is_modest(ratio):
            notes.assumed(scaled)
        else:  # Scaling would hide a misreading.
            notes.warn(f"{scaled} So large a gap suggests {causes}.")
        return 1 / ratio
    if abs(ratio - 1) <= settings.tolerance:
        notes.lead("read", f"The total agrees with yours: {both}, a gap of {abs(ratio - 1):.1%}.")
    else:
        notes.refuse(
            f"{both}: {ratio:,.3g} times as many. Likely causes: {causes}. If the area and your "
            f"figure are right, set {section}.scale_to_expected = true to use your total. To use "
            f"what was read, widen {section}.tolerance, which is {settings.tolerance:g}."
        )
    return 1


def _is_modest(ratio: float) -> bool:
    """Return whether a gap is one that some years of growth, or another count, could explain."""
    return 2 / 3 < ratio < 1.5


def _causes(ratio: float, section: str, cell_km2: float, world_grid: bool) -> str:
    """Return the likely causes of a total that is `ratio` times the expected one."""

    def near(*factors: float) -> bool:
        return any(0.8 < ratio / factor < 1.25 for factor in factors)

    area = f"a study area {'larger' if ratio > 1 else 'smaller'} than the place that you know"
    if world_grid:
        return f"{area}; or the world grid, which is a model, and is simply off for some cities"
    people = section == "population"
    odd_cell = cell_km2 and not 0.9 < cell_km2 < 1.1
    suspects = [
        (
            odd_cell and near(1 / cell_km2),
            'a density read as counts (set population.units = "people_per_km2")',
        ),
        (odd_cell and near(cell_km2), 'counts read as a density (set population.units = "people")'),
        (
            1 / 1500 < ratio < 1 / 80,
            "figures in thousands, or a mark that groups thousands read as decimal (see `decimal`)",
        ),
        (near(1000), "a decimal mark read as grouping thousands (see `decimal`)"),
        (near(2), "each counted twice, as by a total beside its parts, or two years (see `where`)"),
        (2.5 < ratio < 12, "several years or levels added together (see `where`)"),
        (people and near(0.5), "one sex or a part of the files alone"),
        (
            not people and near(6, 7, 30, 300, 365),
            "parcels a week, a month or a year, with no unit in their header (see demand.days)",
        ),
        (people and ratio > 2.5, "a filler for missing data (see population.nodata)"),
        (True, area),
        (_is_modest(ratio), "figures of another year"),
        (ratio >= 1.5, "the wrong column"),
        (ratio <= 2 / 3, "rows that are missing or match nothing"),
    ]
    return joined((cause for fits, cause in suspects if fits), "or", ";")
