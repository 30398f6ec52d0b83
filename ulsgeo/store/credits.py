"""Whom an output must credit for its data, and under what licence."""

from ulsgeo.store.schema import Layers, named_values

OPENSTREETMAP = "© OpenStreetMap contributors"
ODBL = "Open Database Licence (ODbL), openstreetmap.org/copyright"


def credit_of(layers: Layers) -> str:
    """Return the credit for all that some layers hold. It is empty for a planner's own data."""
    return with_licence(str(named_values(layers, "provenance").get("credit") or ""))


def with_licence(credit: str) -> str:
    """Add OpenStreetMap's licence to a credit that names it without one."""
    if "OpenStreetMap" not in credit or "ODbL" in credit:
        return credit
    if OPENSTREETMAP in credit:
        return credit.replace(OPENSTREETMAP, f"{OPENSTREETMAP}, {ODBL}")
    return f"{credit}. OpenStreetMap: {ODBL}"
