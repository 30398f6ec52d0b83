"""Fonts for names in scripts that matplotlib's own font lacks."""

import logging
import unicodedata
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from ulsgeo.errors import warn

USUAL_FAMILY = "DejaVu Sans"


def choose_fonts(figure: Figure) -> None:
    """Give a figure's texts installed fonts that have their letters, or warn of those with none."""
    for axes in figure.axes:
        if axes.axison:  # Ticks get their labels only when asked for them.
            axes.get_xticklabels(), axes.get_yticklabels()
    texts = figure.findobj(Text)
    letters = {letter for text in texts for letter in text.get_text() if letter.isprintable()}
    families, missing = families_for(frozenset(letters))
    if families[1:]:
        # Many such fonts have no bold face, which matplotlib would print a line about.
        logging.getLogger(font_manager.__name__).addFilter(_not_about_weight)
        for text in texts:
            text.set_fontfamily([*families, "sans-serif"])
    if missing:
        scripts = {unicodedata.name(letter, "rare").split()[0] for letter in missing}
        names = sorted("Chinese" if script == "CJK" else script.capitalize() for script in scripts)
        warn(
            f"No installed font has the letters of some names ({', '.join(names[:5])}), so charts "
            "show boxes for them. Install a font that has them, such as one of the Noto family."
        )


def families_for(letters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """Return few font families that between them have some letters, and the letters still left."""
    families = [USUAL_FAMILY]
    missing = letters - _having(font_manager.findfont(USUAL_FAMILY), letters)
    if not missing:
        return families, missing
    offers = {family: _having(path, missing) for family, path in _installed().items()}
    while missing:
        # Of fonts that have as many, a sans-serif one suits the rest of a chart.
        best = max(offers, key=lambda family: (len(offers[family] & missing), "Sans" in family))
        if not offers[best] & missing:
            break
        families.append(best)
        missing -= offers[best]
    return families, missing


def _not_about_weight(record: logging.LogRecord) -> bool:
    return "font weight" not in str(record.msg)


def _having(path: str, letters: frozenset[str]) -> frozenset[str]:
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):  # It was removed or damaged since it was listed.
        return frozenset()
    return frozenset(letter for letter in letters if font.get_char_index(ord(letter)))


@cache
def _installed() -> dict[str, str]:
    """Return the file of each family's plainest face."""
    manager = font_manager.fontManager
    # Matplotlib lists fonts once for good, and so misses one installed on our advice.
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)

    def oddness(font: font_manager.FontEntry) -> tuple[bool, int, str]:
        weight = font_manager.weight_dict.get(str(font.weight), font.weight)
        return font.style != "normal", abs(int(weight) - 400), font.name

    files: dict[str, str] = {}
    for font in sorted(manager.ttflist, key=oddness):
        # A last-resort font has a box for every letter, and TeX's have symbols in letters' places.
        if not font.name.replace(" ", "").lstrip(".").startswith(("LastResort", "cm")):
            files.setdefault(font.name, font.fname)
    return files
