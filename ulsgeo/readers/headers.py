"""The names that users give their columns."""

import re
import unicodedata

_WORDS = {
    "id": "id code 编号 代码 siteid pointid zoneid parkid hubid depotid",
    "name": "name 名称 nome nom nombre label",
    "x": "lon longitude lng long 经度 x easting xcoord pointx",
    "y": "lat latitude 纬度 y northing ycoord pointy",
    "wkt": "wkt geometry geom",
    "population": "population pop people residents inhabitants popu 人口 populacao poblacion",
    "parcels": "parcels demand parcelsperday flow volume 需求 包裹",
    "share": "share weight 份额 比例",
    "required": "required mandatory 必选",
    "cost_factor": "costfactor",
    "surface_capacity": "surfacecapacity capacity 容量",
    "from_id": "fromid from origin originid source park 起点",
    "to_id": "toid to destination destinationid target point 终点",
}
ALIASES = {role: words.split() for role, words in _WORDS.items()}
"""For each role, its folded names in order of preference."""
TOTALS = ("total", "totals", "sum", "grandtotal", "合计", "总计")


def fold(name: object) -> str:
    """Reduce a header to its letters and digits, without case, accents or a unit in brackets."""
    plain = unicodedata.normalize("NFKD", str(name)).casefold()
    return "".join(filter(str.isalnum, re.sub(r"(?<=\S)\s*[(\[].*[)\]]", "", plain)))
