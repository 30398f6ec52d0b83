"""The old home of what is in `streets`."""

from ulsgeo.streets.figures import off_street_shares, street_figures
from ulsgeo.streets.layer import kinds_by_road, off_street_factor
from ulsgeo.streets.ways import StreetWays

__all__ = [
    "StreetWays",
    "kinds_by_road",
    "off_street_factor",
    "off_street_shares",
    "street_figures",
]
