"""The sizes in which tunnels and pipelines are built."""

from typing import Annotated, NamedTuple, Self

from pydantic import Field, StringConstraints, model_validator

from ulsgeo.basics.validation import Amount, Ceiling, Settings

STANDARD, EXISTING = "standard", "existing"
"""What files call size 0: that of a new link, and that of a tunnel that exists."""
MOST_SIZES = 5
"""Of one kind, besides the standard one."""


class Size(NamedTuple):
    """A size on offer. A layout names it by its place in `Parameters.sizes`."""

    name: str
    capacity: float
    cost_factor: float


class SizeSettings(Settings):
    """A size besides the standard one."""

    name: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
    """As it appears in the layers."""
    capacity: Annotated[Ceiling, Field(gt=0)]
    """Parcels a day."""
    cost_factor: Amount | None = None
    """What a km costs, as a multiple of the standard size's."""
    cost_per_km: Amount | None = None
    """What a km costs, in place of `cost_factor`. The problem file stores the factor."""

    @model_validator(mode="after")
    def _one_cost(self) -> Self:
        if (self.cost_factor is None) == (self.cost_per_km is None):
            raise ValueError(f"give the size {self.name!r} one of cost_factor and cost_per_km")
        return self

    def against(self, standard_cost_per_km: float) -> Size:
        """Return this size, with its cost as a multiple of the standard size's."""
        if self.cost_factor is not None:
            return Size(self.name, self.capacity, self.cost_factor)
        return Size(self.name, self.capacity, (self.cost_per_km or 0) / standard_cost_per_km)


def check_sizes(key: str, sizes: tuple[SizeSettings, ...], standard_cost_per_km: float) -> None:
    """Raise a `ValueError` unless the sizes under a key can be told apart and priced."""
    if len(sizes) > MOST_SIZES:
        raise ValueError(f"{key} has {len(sizes)} sizes; the most is {MOST_SIZES}")
    taken = {STANDARD, EXISTING}
    for size in sizes:
        if size.name.lower() in taken:
            raise ValueError(f"{key}: the name {size.name!r} is taken; give each size its own")
        if size.cost_factor is None and not standard_cost_per_km:
            raise ValueError(f"{key}: the standard size is free, so give cost_factor")
        taken.add(size.name.lower())
