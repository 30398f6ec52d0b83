"""Counts and lists, as they stand in a sentence."""

from collections.abc import Iterable


def counted(count: float, noun: str, plural: str = "") -> str:
    """Return a count with its noun, as in "1 hub" and "1,200 hubs"."""
    return f"1 {noun}" if round(count) == 1 else f"{count:,.0f} {plural or noun + 's'}"


def joined(items: Iterable[str]) -> str:
    """Return one or more items as in "a, b and c"."""
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def listed(items: Iterable[object], most: int = 6) -> str:
    """Return the first few items with commas between, and how many more there are."""
    texts = list(map(str, items))
    return ", ".join(texts[:most]) + f" and {len(texts) - most:,} more" * (len(texts) > most)
