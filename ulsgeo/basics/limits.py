"""The largest problem that ulsgeo accepts."""

from ulsgeo.errors import InputError

LIMITS = {
    "parks": 100,
    "hub candidates": 1_500,
    "demand points": 50_000,
    "rows of demand": 2_000_000,
    "dates": 3_660,
    "scenarios": 500,
    "stops": 5_000,
    "links": 10_000_000,
    "corners of lorry bans and charges": 100_000,
    # (1 + scenarios) x (parks x demand points + candidates x candidates): matrices are held dense.
    "O-D rows": 25_000_000,
}
MOST_FACTOR = 1_000_000
"""The most by which a cost may be multiplied."""


def check_limit(what: str, count: int, source: str, remedy: str = "") -> None:
    """Refuse `count` of `what` if it is past the limit; `source` names the file or setting."""
    if count > LIMITS[what]:
        fault = f"{source}: {count:,} {what} is past the limit of {LIMITS[what]:,}."
        raise InputError(f"{fault} {remedy}".strip())


def check_size(*, parks: int, candidates: int, points: int, scenarios: int, source: str) -> None:
    """Refuse a problem of these dimensions if it is past any limit."""
    check_limit("parks", parks, source)
    check_limit("hub candidates", candidates, source)
    check_limit("demand points", points, source)
    check_limit("scenarios", scenarios, source)
    check_limit("O-D rows", (1 + scenarios) * (parks * points + candidates**2), source)
