"""The named tuples of arrays that the bound's kernels work on."""

from typing import NamedTuple

from ulsgeo.model.arrays import Floats, Ints


class Smoothing(NamedTuple):
    """How gradually the flows respond to prices."""

    per_parcel: float
    """The range of profit over which a parcel goes from left to taken."""
    per_part: float
    """The range of profit over which a part goes from unbuilt to built, by a logistic curve."""


class Limits(NamedTuple):
    """The limits on a knapsack's load."""

    capacity: float
    target: float
    """Each parcel by which the load is short of this costs `vacancy`. It is within `capacity`."""
    vacancy: float


class LinkChoices(NamedTuple):
    """Possible links of one kind, each of which may be built in one of a few classes."""

    start: Ints
    end: Ints
    group: Ints
    """Ascending. At most one link of a group is built."""
    length_km: Floats
    costed_km: Floats
    """The length times the cost factor."""
    existing: Floats
    """The capacity of a tunnel that exists, which is alike in every class; otherwise −1."""
    two_way: bool
    capacity: Floats
    """By class, as are `target` and the `factor` on its cost."""
    target: Floats
    factor: Floats
    vacancy: float
    toll: Floats
    """By (link, class): the last one found, from which the next search starts."""
    slack: Floats
    """By link: how much cheaper it needed to be to be built, when it was last priced."""


class Commodities(NamedTuple):
    """The freight of one tier, in classes that are told apart at every node."""

    parcels: Floats
    rate: Floats
    """The least cost of a parcel-km."""
    price: Floats
    """Of a parcel, by (node, commodity): the multipliers of flow conservation."""
    shortage: Floats
    """Parcels taken out less parcels brought in, by (node, commodity): the slope in `price`."""
    profit: Floats
    """Scratch, by commodity."""


class Ends(NamedTuple):
    """Charges or amounts at the two ends of links, each by (node, class)."""

    start: Floats
    end: Floats


class Offers(NamedTuple):
    """The demands that each server could hand to the surface."""

    first: Ints
    """Server `s` has the offers from `first[s]` up to `first[s + 1]`."""
    demand: Ints
    slot: Ints
    """Where to find the price of the demand's commodity at the server, in the array of prices."""
    cost: Floats
    """Of a parcel."""
    load: Floats
    """What the demand takes of the server's capacity."""
    capacity: Floats
    """By server, as is `toll`."""
    toll: Floats
    taken: Floats
    """By offer: the share that the server takes, if it is built."""


class DemandPrices(NamedTuple):
    """Freight by demand, with a multiplier for each."""

    parcels: Floats
    worth: Floats
    """What a node is paid for handling one of its parcels."""
    handled: Floats
    """The share of it that all the nodes handle."""
    profit: Floats
    """Scratch, by demand."""


class Intake(NamedTuple):
    """How hubs turn the tunnels' commodities into demands."""

    first: Ints
    """Demand `c` has the flows from `first[c]` up to `first[c + 1]`."""
    commodity: Ints
    """By flow, as is its `share` of the demand."""
    share: Floats
    onward: Ints
    """By demand: its commodity in the pipelines."""
    cost: Floats
    """Of a parcel, by (hub, demand), besides the prices."""
    load: Floats
    """By demand: what it takes of a hub's capacity."""
    capacity: Floats
    """By hub, as is `toll`."""
    toll: Floats
