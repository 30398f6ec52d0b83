"""What any page says of a problem's inputs. It needs only layers, so that `check` starts fast."""

from typing import NamedTuple

from ulsgeo.export.look import in_words
from ulsgeo.store.schema import Layers, id_texts, named_values
from ulsgeo.store.sites import assumed_parks

SUPPLY_PARKS = "list where each carrier's vans start, and its share, in the study's `parks.file`"


class Note(NamedTuple):
    kind: str
    text: str
    code: str


def current_notes(layers: Layers) -> list[Note]:
    """Return what was noted in preparing a problem, but for the notes that state a parameter.

    A later command may have changed a parameter, so each page states it from the layout itself.
    """
    notes = layers.get("notes")
    if notes is None:
        return []
    columns = notes.reindex(columns=list(Note._fields))
    rows = zip(*(id_texts(columns[name]) for name in Note._fields), strict=True)
    return [note for note in map(Note._make, rows) if note.code != "parameter"]


def input_warnings(layers: Layers) -> list[str]:
    """Return the doubts about a problem's inputs."""
    return [note.text for note in current_notes(layers) if note.kind == "warning"]


def provisional_note(layers: Layers) -> str:
    """Say if the parks are assumed, and what to supply, for a page that has no verdict."""
    if "parks" not in layers or not assumed_parks(layers).any():
        return ""
    metrics = named_values(layers, "summary").get("metrics", {})
    reason = rests_on_assumed_parks(layers, metrics.get("van_trip_km"))
    return f"These results are provisional, as they rest on {reason}: {SUPPLY_PARKS}."


def rests_on_assumed_parks(layers: Layers, van_trip_km: float | None) -> str:
    """Return what a result from assumed parks rests on, to follow the words "rests on"."""
    assumed = assumed_parks(layers)
    if not assumed.all():
        parks = "parks of which some are assumed"
    else:
        parks = "an assumed park" if len(assumed) == 1 else "assumed parks"
    return f"a mean van trip of {in_words(van_trip_km)} km from {parks}" if van_trip_km else parks
