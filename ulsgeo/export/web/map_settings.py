"""How the web map looks."""

from typing import Annotated

from pydantic import Field

from ulsgeo.basics.validation import Settings


class MapSettings(Settings):
    """The map is drawn on the study's own roads. A basemap is optional, and needs a network."""

    basemap: Annotated[str, Field(pattern=r"^https?://.*\{z\}")] | None = None
    """A tile URL with {z}, {x} and {y}, from a provider whose terms allow your use."""
    basemap_credit: str = ""
    """The credit that the provider asks for."""
