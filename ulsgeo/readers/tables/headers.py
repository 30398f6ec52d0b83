"""What a column's header says: the role that the column plays, and its unit."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

SHAPE_ALIASES = {
    "id": "id code 编号 代码 siteid pointid zoneid parkid hubid depotid",
    "name": "name 名称 nome nom nombre label",
    "x": "lon longitude lng long longitud längengrad 经度 經度 経度 x easting xcoord pointx",
    "y": "lat latitude latitud breitengrad 纬度 緯度 y northing ycoord pointy",
    "wkt": "wkt geometry geom thegeom wkb geoshape geo",
}
Per = Literal["day", "km2"]

_SCALES = {
    r"\b(?:millions?|mio|mln|millones|milhões|млн)\b|百[万萬][人件]?": 1e6,
    r"\blakhs?\b": 1e5,
    r"\bten thousands?\b|(?:\b|x)10[ ,.]?000s?\b|[万萬][人件]?|만 ?명": 1e4,
    r"\b(?:thousands?|tausend|tsd|milliers|miles|milhares|migliaia|тыс)\b|千[人件]?|천 ?명"
    r"|(?<![\d,.])(?:\b|x)(?:1[ ,.]?)?000'?s?\b|\(k\)": 1e3,
    r"\bhundreds\b": 1e2,
}
_EACH = r"(?:/ ?|\b(?:per|a|por|par|pro) ?|每)"
_PERIODS = {
    r"(?:days?|dias?|días?|jours?|tage?n?|giorno|dag)\b|[日天]": 1,
    r"(?:weeks?|wks?|semanas?|semaines?|wochen?|settimana)\b|周": 7,
    r"(?:months?|mo|mes|mês|mois|monate?n?|mese|maand)\b|个?月": 365 / 12,
    r"(?:quarters?|qtr|quartal|trimestre)\b|季度?": 365 / 4,
    r"(?:years?|yr|annum|an|année|años?|anos?|anno|jahre?n?|jaar)\b|年": 365,
}
"""The words for each period, and its days."""
_RATES: dict[str, tuple[Per, float]] = {
    **{f"{_EACH}(?:{words})": ("day", 1 / days) for words, days in _PERIODS.items()},
    rf"{_EACH}d\b|\b(?:daily|täglich|diari[oa]s?)\b|\btages|日均": ("day", 1),
    r"\b(?:weekly|wöchentlich|semanal(?:es)?|hebdo\w*)\b|\bwochen(?=m)": ("day", 1 / 7),
    r"\b(?:monthly|monatlich|mensu[ae]l(?:e?s)?)\b|\bmonats": ("day", 12 / 365),
    r"\b(?:yearly|ann?u[ae]l(?:e?s)?|jährlich|p\. ?a)\b|\bjahres": ("day", 1 / 365),
    rf"{_EACH}(?:km(?:\^|\*\*)?2|s?q\.? ?km|square (?:km|kilomet(?:er|re))s?|平方公里)": ("km2", 1),
    rf"{_EACH}(?:ha|hectare)\b": ("km2", 100),
    rf"{_EACH}(?:m(?:\^|\*\*)?2|square met(?:er|re))\b": ("km2", 1e6),
    rf"{_EACH}(?:mi\^?2|sq(?:uare|\.)? ?mi(?:le)?)\b": ("km2", 1 / 2.589988),
}
YEAR = r"(?<!\d)(?:19|20)\d\d(?!\d)年?"
_VAGUE_PERIOD = (
    rf"{YEAR}|\b(?:jan|feb|mar|apr|jun|jul|aug|sept?|oct|nov|dec|may|march|april|june|july|august"
    r"|(?:jan|febr)uary|(?:septem|octo|novem|decem)ber|q[1-4]|h[12]|kw ?\d*|ytd|p[awm]"
    r"|hour(?:ly)?)\b"
)
_FILLER = r"\b(?:in|en|em|of|total|number)\b|[x×](?= |$)|总"
_PARCEL_FILLER = r"\b(?:de|num|no|nb|n|nombre|anzahl|count|avg|average|mean|sum|delivered|last)\b"
_PLAIN_UNITS = (
    r"\b(?:persons?|people|residents|inhabitants|parcels?|items|pcs|pieces|units|count|no|n|all"
    r"|estimated?|est|census|forecast|mid|year)\b|[人件个名명]"
)


class Unit(NamedTuple):
    """What a header says of its numbers."""

    scale: float = 1
    """1,000 if they count thousands."""
    per: Per | None = None
    rate: float = 1
    """What turns them into numbers for each `per`."""
    unknown: str = ""
    """Any part that may be a unit, and is not understood."""


def fold(name: object) -> str:
    """Reduce a header to its letters and digits, without case, accents or a unit in brackets."""
    plain = unicodedata.normalize("NFKD", str(name)).casefold()
    return "".join(filter(str.isalnum, re.sub(r"(?<=\S)\s*[(\[].*[)\]]", "", plain)))


def words_in(header: str) -> list[str]:
    """Return a header's words, folded: `DeliveryDate` and `delivery_date` have the same two."""
    return list(map(fold, re.findall(r"[^\W\d]+", _spaced(header))))


def unit_in(header: str, per: Per | None = None) -> Unit:
    """Read the unit in a header such as `Parcels/year` or `Population (thousands)`.

    If its numbers are wanted `per` day, a period needs no "per", as in `parcels_week`.
    """
    unit, rest = _split_unit(header, per)
    doubtful = re.findall(r"[(\[](.*?)[)\]]", rest) + re.findall(r"(?:/|\bper\b)[^(\[]*|%", rest)
    left = re.sub(f"{_PLAIN_UNITS}|{_FILLER}|{YEAR}", " ", " ".join(doubtful))
    return unit._replace(unknown=" ".join(re.findall(r"[\w%]+", left)))


def vague_period_in(header: str) -> str:
    """Return any word that hints at a period without stating one, as in `parcels_2023`."""
    match = re.search(_VAGUE_PERIOD, _spaced(header))
    return match[0] if match else ""


def matching(
    headers: Iterable[str], aliases: str, *, loose: bool, per: Per | None = None
) -> list[str]:
    """Return the headers that best match some aliases: as they are, or else less their units.

    If `loose`, then also less a year, and then by their first or last word, as in `x_mp_100m`.
    """

    def bare(header: str) -> str:
        return re.sub(_FILLER, "", _split_unit(header, per)[1])

    def word(header: str, place: int) -> str:
        return str((re.findall(r"[^\W\d_]+", header) or [""])[place])

    readings: list[Callable[[str], str]] = [str, bare]
    if loose:
        readings.append(lambda header: re.sub(YEAR, "", bare(header)))
    if loose and aliases in (SHAPE_ALIASES["x"], SHAPE_ALIASES["y"]):
        readings += [lambda header: word(header, 0), lambda header: word(header, -1)]
    for reading in readings:
        read = {header: fold(reading(header)) for header in headers}
        for alias in map(fold, aliases.split()):
            if found := [header for header, text in read.items() if text == alias]:
                return found
    return []


def _spaced(header: str) -> str:
    """Return a header in lower case, with spaces between its words."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", unicodedata.normalize("NFKC", header))
    return text.casefold().replace("’", "'")


def _split_unit(header: str, per: Per | None) -> tuple[Unit, str]:
    """Return the unit that is understood in a header, and the header's other words."""
    text, unit, rates = _spaced(header), Unit(), dict(_RATES)
    if per == "day":
        text = re.sub(_PARCEL_FILLER, " ", text)
        for words, days in _PERIODS.items():  # A count may come first, as in "4 weeks".
            rates[rf"(?:(?<!\d)([1-9]\d{{0,2}})[ -]?|(?<![a-z]))(?:{words})"] = ("day", 1 / days)
    for pattern, (each, rate) in rates.items():
        if match := re.search(pattern, text):
            periods = int(match[1]) if match.lastindex else 1
            unit, text = Unit(per=each, rate=rate / periods), text.replace(match[0], " ", 1)
            break
    for pattern, scale in _SCALES.items():
        match = re.search(pattern, text)
        # "Per 1,000 people" is a ratio, not a count of thousands.
        if match and not re.search(f"{_EACH}$", text[: match.start()]):
            return unit._replace(scale=scale), text.replace(match[0], " ", 1)
    return unit, text
