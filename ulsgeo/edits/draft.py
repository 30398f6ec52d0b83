"""The layers of a problem or a layout, while their edits are being taken up."""

from functools import cached_property

import geopandas as gpd

from ulsgeo.basics.notes import Notes
from ulsgeo.edits.as_saved import AsSaved
from ulsgeo.model.parameters import Parameters
from ulsgeo.model.problem import Problem
from ulsgeo.store.problem_layers import parameters_in, problem_from_layers, sites_in
from ulsgeo.store.schema import LONG_TABLES, SITE_LAYERS, Layers

_PARSED_FROM = {
    "sites": {*SITE_LAYERS},
    "parameters": {"parameters"},
    "problem": {*SITE_LAYERS, *LONG_TABLES, "parameters", "scenarios"},
}


class Draft:
    """Layers whose sites, parameters and problem are parsed once, and again only after an edit.

    A step that changes what would be parsed calls `change`. One that only fills in a figure that
    follows from the rest writes to `layers`.
    """

    def __init__(self, layers: Layers) -> None:
        self.layers, self.notes = dict(layers), Notes()
        self.saved = AsSaved(self.layers)
        self.added_sites: set[str] = set()
        """The ids of the sites that ulsgeo itself has added, and has already reported."""

    @cached_property
    def sites(self) -> gpd.GeoSeries:
        return sites_in(self.layers)

    @cached_property
    def parameters(self) -> Parameters:
        return parameters_in(self.layers)

    @cached_property
    def problem(self) -> Problem:
        return problem_from_layers(self.layers, self.parameters, self.sites)

    def change(self, layers: Layers) -> None:
        """Replace some layers, and forget what was parsed from them."""
        changed = {name for name, frame in layers.items() if frame is not self.layers.get(name)}
        self.layers.update(layers)
        for part, sources in _PARSED_FROM.items():
            if changed & sources:
                vars(self).pop(part, None)
