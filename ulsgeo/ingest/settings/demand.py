"""The settings that say where a city's parcels go."""

from ulsgeo.basics.validation import Amount, Positive
from ulsgeo.ingest.settings.population import CitySource, Expecting
from ulsgeo.model.parameters import PARCELS_PER_PERSON


class ZoneSettings(CitySource):
    """The user's own polygons, or the size of the zones to cut out along the roads."""

    area_km2: Positive | None = None
    """The target size. If unset, it scales with the city."""


class DemandSettings(Expecting):
    """Parcels a day."""

    points: CitySource = CitySource()
    """The user's own demand points, with a `parcels` or a `population` column."""
    parcels_per_person: Positive = PARCELS_PER_PERSON
    """Forward parcels a day."""
    total: Positive | None = None
    """Forward parcels a day in all, in place of `parcels_per_person`."""
    park_decay_km: Positive | None = None
    """If set, a park's share of a point's parcels falls by a factor of e over this distance."""
    city_share: Amount = 0.15
    """City parcels among all the candidates, as a share of the forward parcels."""
    city_decay_km: Positive | None = None
    """The gravity model's decay distance. If unset, the mean distance between candidates."""
    forward_od: CitySource = CitySource()
    """The user's own park-to-point matrix, long or square."""
    city_od: CitySource = CitySource()
    """The user's own candidate-to-candidate matrix, long or square."""
