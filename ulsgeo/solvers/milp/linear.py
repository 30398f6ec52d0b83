"""Vectors of linear expressions, and a programme made of them."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ulsgeo.model.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Terms:
    """One linear expression to a row, over the variables that existed when it was made."""

    matrix: sparse.csr_array

    def __len__(self) -> int:
        return int(self.matrix.shape[0])

    def __getitem__(self, rows: Any) -> "Terms":
        return Terms(self.matrix[np.atleast_1d(np.arange(len(self))[rows])])

    def __add__(self, other: "Terms") -> "Terms":
        width = max(self.matrix.shape[1], other.matrix.shape[1])
        return Terms(self.widened(width) + other.widened(width))

    def __sub__(self, other: "Terms") -> "Terms":
        return self + other * -1

    def __mul__(self, factors: ArrayLike) -> "Terms":
        column = np.broadcast_to(np.asarray(factors, float), len(self))
        return Terms(sparse.diags_array(column, format="csr") @ self.matrix)

    def mixed(self, weights: Any) -> "Terms":
        """Return `weights @ self`."""
        return Terms(sparse.csr_array(weights) @ self.matrix)

    def summed(self, group: Ints, groups: int) -> "Terms":
        """Add the rows up by group."""
        return self.mixed(
            sparse.coo_array(
                (np.ones(len(self)), (group, np.arange(len(self)))), shape=(groups, len(self))
            )
        )

    def dot(self, weights: ArrayLike = 1) -> "Terms":
        """Return one row: the weighted sum of them all."""
        return (self * weights).summed(np.zeros(len(self), np.int64), 1)

    def widened(self, width: int) -> sparse.csr_array:
        """Return the coefficients, with zeros for the variables that were added since."""
        return sparse.csr_array(
            (self.matrix.data, self.matrix.indices, self.matrix.indptr), shape=(len(self), width)
        )

    def at(self, solution: Floats) -> Floats:
        """Return each row's value in a solution."""
        return np.asarray(self.widened(len(solution)) @ solution)


def stacked(parts: list[Terms]) -> Terms:
    """Return the rows of all the parts, in order."""
    width = max(part.matrix.shape[1] for part in parts)
    return Terms(sparse.vstack([part.widened(width) for part in parts], format="csr"))


def added(parts: list[Terms]) -> Terms:
    """Return the sum, row by row, of one or more parts."""
    return sum(parts[1:], parts[0])


class Programme:
    """Variables and constraints, gathered as they are made."""

    def __init__(self) -> None:
        self.width = 0
        self._columns: list[tuple[Floats, Floats, bool]] = []
        self._rows: list[tuple[Terms, Floats, Floats]] = []
        self._one = self.variables(1, 1, 1)

    def variables(
        self, count: int, lower: ArrayLike = 0, upper: ArrayLike = np.inf, integer: bool = False
    ) -> Terms:
        """Add variables, and return a row for each."""
        self._columns.append((np.full(count, lower, float), np.full(count, upper, float), integer))
        self.width += count
        return Terms(sparse.eye_array(count, self.width, k=self.width - count, format="csr"))

    def binaries(self, count: int, lower: ArrayLike = 0, upper: ArrayLike = 1) -> Terms:
        return self.variables(count, lower, upper, integer=True)

    def constants(self, values: Floats) -> Terms:
        """Return numbers as expressions: multiples of a variable that is fixed at one."""
        return self._one.mixed(values[:, None])

    def require(self, terms: Terms, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        """Hold each row between limits."""
        self._rows.append(
            (terms, np.full(len(terms), lower, float), np.full(len(terms), upper, float))
        )

    def at_most(self, small: Terms, large: Terms) -> None:
        self.require(small - large, upper=0)

    def equal(self, first: Terms, second: Terms) -> None:
        self.require(first - second, 0, 0)

    def minimising(self, objective: Terms) -> tuple[Any, ...]:
        """Return the programme as the arguments of HiGHS's `passModel`."""
        matrix = stacked([terms for terms, _, _ in self._rows]).widened(self.width)
        integers = [np.full(len(lower), integer, np.int32) for lower, _, integer in self._columns]
        return (
            self.width,
            matrix.shape[0],
            matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            objective.widened(self.width).toarray()[0],
            *(np.concatenate([column[side] for column in self._columns]) for side in (0, 1)),
            *(np.concatenate([row[side] for row in self._rows]) for side in (1, 2)),
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            np.concatenate(integers),
        )
