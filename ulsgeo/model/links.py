"""Links: those that a problem allows, and the figures of any that it is asked for."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.parameters import LinkKind

TWO_WAY: tuple[LinkKind, ...] = ("tunnel", "pipeline")
ANY_SIZE = -1


@dataclass(frozen=True, eq=False)
class Links:
    """The figures of some links, each in one size and with all its bores."""

    length_km: Floats
    cost_factor: Floats
    """The link's own, times its size's, times its bores."""
    capacity: Floats
    """Parcels a day, before any margin. Infinite on the last mile and in unsized access tunnels."""
    target_load: Floats
    """Parcels a day below which it pays for vacancy. Only new tunnels and pipelines have one."""
    allowed: Bools
    """Whether the problem has this pair, whatever the size."""
    existing: Bools
    """Whether it is a tunnel that exists. Its only size is then 0."""
    only_size: Ints
    """The one size in which it may be built, or `ANY_SIZE`."""
    most_bores: Floats
    """Only an access tunnel under `sized_access` may have more than 1."""

    @property
    def priced_km(self) -> Floats:
        """The km of plain standard link that would cost as much to build."""
        return self.length_km * self.cost_factor


@dataclass(frozen=True, eq=False)
class LinkSet:
    """The allowed links of one kind, sorted by their ends. A two-way link is listed both ways."""

    start: Ints
    end: Ints
    length_km: Floats
    cost_factor: Floats
    existing_capacity: Floats
    """The capacity of a tunnel that exists, and NaN for any other link."""
    only_size: Ints
    most_bores: Floats
    """With `only_size`, this keeps a stage's links as in its finished layout. No file has them."""

    @classmethod
    def of(
        cls,
        kind: LinkKind,
        start: Ints,
        end: Ints,
        length_km: Floats,
        cost_factor: Floats,
        *,
        existing_capacity: ArrayLike = np.nan,
        only_size: ArrayLike = ANY_SIZE,
        most_bores: ArrayLike = np.inf,
    ) -> Self:
        """Build a set from rows in any order. Of a repeated pair, the last row counts."""
        start, end = np.asarray(start, np.int64), np.asarray(end, np.int64)
        source = np.arange(len(start))[::-1]
        a, b = start[source], end[source]
        if kind in TWO_WAY:  # Each row is followed by its reverse, so the last row wins both ways.
            a, b = np.column_stack([a, b]).ravel(), np.column_stack([b, a]).ravel()
            source = source.repeat(2)
        _, kept = np.unique(pair_keys(a, b), return_index=True)

        def column(values: ArrayLike, dtype: type = float) -> np.ndarray:
            if np.ndim(values):
                return np.asarray(values)[source[kept]].astype(dtype)
            return np.broadcast_to(np.asarray(values, dtype), kept.shape)

        figures = column(length_km), column(cost_factor), column(existing_capacity)
        return cls(a[kept], b[kept], *figures, column(only_size, np.int64), column(most_bores))

    @cached_property
    def _keys(self) -> Ints:
        return pair_keys(self.start, self.end)

    def rows(self, start: ArrayLike, end: ArrayLike) -> Ints:
        """Return the row of each pair, or -1 where it is not in the set."""
        return find_keys(self._keys, pair_keys(start, end))


def either(where: Bools, first: Links, second: Links) -> Links:
    """Return the figures of `first` where a condition holds, and elsewhere those of `second`."""
    names = (field.name for field in fields(Links))
    return Links(*(np.where(where, getattr(first, n), getattr(second, n)) for n in names))


def pair_keys(start: ArrayLike, end: ArrayLike) -> Ints:
    """Return one sortable number for each ordered pair of nodes."""
    return np.asarray((np.asarray(start, np.int64) << 32) + np.asarray(end, np.int64))


def find_keys(sorted_keys: Ints, keys: Ints) -> Ints:
    """Return where each key stands in `sorted_keys`, or -1."""
    if not len(sorted_keys):
        return np.full(np.shape(keys), -1)
    places = np.minimum(np.searchsorted(sorted_keys, keys), len(sorted_keys) - 1)
    return np.where(sorted_keys[places] == keys, places, -1)


def rows_joining(links: Ints, pairs: Ints) -> Ints:
    """Return, for each pair of nodes, the first of `links` that joins them either way, or -1."""
    first: dict[frozenset[int], int] = {}
    for row, ends in enumerate(links.tolist()):
        first.setdefault(frozenset(ends), row)
    return np.array([first.get(frozenset(ends), -1) for ends in pairs.tolist()], np.int64)
