"""Counts and lists, as they stand in a sentence."""

import re
from collections.abc import Iterable


def counted(count: float, noun: str, plural: str = "") -> str:
    """Return a count with its noun, as in "1 hub" and "1,200 hubs"."""
    return f"1 {noun}" if round(count) == 1 else f"{count:,.0f} {plural or noun + 's'}"


def joined(items: Iterable[str], last_word: str = "and", mark: str = ",") -> str:
    """Return one or more items as in "a, b and c"."""
    *first, last = items
    before = "" if mark == "," else mark
    return f"{f'{mark} '.join(first)}{before} {last_word} {last}" if first else last


def quoted(path: object) -> str:
    """Return a path as it must be typed in a command. Every shell takes double quotes."""
    return str(path) if re.fullmatch(r"[\w./\\:+-]+", str(path)) else f'"{path}"'


def listed(items: Iterable[object], most: int = 6) -> str:
    """Return the first few items with commas between, and how many more there are."""
    texts = list(map(str, items))
    shown = ", ".join(texts[:most])
    return f"{shown} and {len(texts) - most:,} more" if len(texts) > most else shown
