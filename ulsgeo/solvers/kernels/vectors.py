"""Arithmetic on the leading entries of vectors, without allocating."""

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.solvers.compiling.jit import hot, inlined, kernel


@kernel
def wipe(values: Floats) -> None:
    """Zero an array. A slice assignment would compile to far more code."""
    for place in range(values.size):
        values.flat[place] = 0.0


@kernel
def copy_into(target: Floats, source: Floats) -> None:
    """Copy an array. A slice assignment would allocate, in case the two overlap."""
    for place in range(source.size):
        target.flat[place] = source.flat[place]


@hot
def add_scaled(target: Floats, source: Floats, factor: float, count: int) -> None:
    for column in range(count):
        target[column] += factor * source[column]


@hot
def add_scaled_row(target: Floats, source: Floats, factor: float, count: int) -> float:
    """Do `add_scaled`, and return the squared length of the result."""
    norm = 0.0
    for column in range(count):
        value = target[column] + factor * source[column]
        target[column] = value
        norm += value * value
    return norm


@kernel
def dot(first: Floats, second: Floats, count: int) -> float:
    total = 0.0
    for column in range(count):
        total += first[column] * second[column]
    return total


@inlined
def largest(values: Floats) -> float:
    """Return the largest value, or 0."""
    most = 0.0
    for value in values:
        most = max(most, value)
    return most


@kernel
def sort_by(items: Ints, keys: Floats, count: int) -> None:
    """Sort `items` and their `keys` by key: a Shell sort, which suits short lists."""
    gap = 1
    while gap < count // 9:
        gap = 3 * gap + 1
    while gap:
        for place in range(gap, count):
            item, key, hole = items[place], keys[place], place
            while hole >= gap and keys[hole - gap] > key:
                items[hole], keys[hole] = items[hole - gap], keys[hole - gap]
                hole -= gap
            items[hole], keys[hole] = item, key
        gap //= 3
