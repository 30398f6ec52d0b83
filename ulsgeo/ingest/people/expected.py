"""A total as it was read, against the total that the planner knows."""

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import joined
from ulsgeo.ingest.settings.population import Expecting


def checked_total(
    found: float, settings: Expecting, section: str, notes: Notes, cell_km2: float = 0
) -> float:
    """Compare a total with the expected one, and return the factor by which to scale it."""
    what = {"population": "people", "demand": "parcels a day"}[section]
    if settings.expected is None:
        notes.lead(
            "assumed",
            f"The total of {found:,.0f} {what} is unchecked. Give the figure that you know in "
            f"{section}.expected.",
        )
        return 1
    ratio = found / settings.expected
    both = f"{found:,.0f} {what} were read, and {section}.expected is {settings.expected:,.0f}"
    if settings.scale_to_expected and found:
        # Scaling would hide a misreading, and a census is seldom out by this much.
        doubt = f" So large a gap suggests {_causes(ratio, section, cell_km2)}." * (
            not 2 / 3 < ratio < 1.5
        )
        (notes.warn if doubt else notes.assumed)(
            f"{both}: every count is multiplied by {1 / ratio:,.4g}.{doubt}"
        )
        return 1 / ratio
    if abs(ratio - 1) <= settings.tolerance:
        notes.lead("read", f"The total agrees with yours: {both}, a gap of {abs(ratio - 1):.1%}.")
    else:
        notes.refuse(
            f"{both}: {ratio:,.3g} times as many. Likely causes: "
            f"{_causes(ratio, section, cell_km2)}. If it was read right, widen "
            f"{section}.tolerance, which is {settings.tolerance:g}, or set "
            f"{section}.scale_to_expected = true."
        )
    return 1


def _causes(ratio: float, section: str, cell_km2: float) -> str:
    def near(*factors: float) -> bool:
        return any(0.8 < ratio / factor < 1.25 for factor in factors)

    people, high = section == "population", ratio > 1
    cell = cell_km2 and not 0.9 < cell_km2 < 1.1
    causes = {
        'a density read as counts (set population.units = "people_per_km2")': cell
        and near(1 / cell_km2),
        'counts read as a density (set population.units = "people")': cell and near(cell_km2),
        "figures in thousands, or a mark that groups thousands read as decimal (see `decimal`)": 1
        / 1500
        < ratio
        < 1 / 80,
        "a decimal mark read as grouping thousands (see `decimal`)": near(1000),
        "each counted twice, as by a total beside its parts, or two years (see `where`)": near(2),
        "several years or levels added together (see `where`)": 2.5 < ratio < 12,
        "one sex or a part of the files alone": people and near(0.5),
        "parcels a week, a month or a year, with no unit in their header": not people
        and near(6, 7, 30, 300, 365),
        "a filler for missing data read as people (see population.nodata)": people and ratio > 2.5,
    }
    area = f"a study area {'larger' if high else 'smaller'} than the place that you know"
    other = (
        "figures of another year"
        if 2 / 3 < ratio < 1.5
        else "the wrong column"
        if high
        else "rows that are missing or match nothing"
    )
    return joined([*(cause for cause, fits in causes.items() if fits), area, other], "or", ";")
