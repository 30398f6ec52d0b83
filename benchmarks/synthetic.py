"""Synthetic problems of any size, at the paper's density of demand."""

import numpy as np
from scipy.spatial.distance import cdist

from ulsgeo.model.parameters import PAPER_PARCELS, Parameters
from ulsgeo.model.problem import Problem


def synthetic_problem(points: int, candidates: int, parcels: float, parks: int = 5) -> Problem:
    """Return a round city, denser in its middle, whose area grows with its parcels."""
    rng = np.random.default_rng(0)
    radius = 14 * np.sqrt(parcels / PAPER_PARCELS)

    def scattered(count: int, power: float) -> np.ndarray:
        angle = np.arange(count) * np.pi * (3 - np.sqrt(5))
        away = radius * np.linspace(0.001, 1, count) ** power
        return np.asarray(
            away[:, None] * np.c_[np.cos(angle), np.sin(angle)]
            + rng.normal(0, 0.3 * radius / np.sqrt(count), (count, 2))
        )

    homes = scattered(points, 0.5)
    sites = scattered(candidates, 0.55)
    angle = np.arange(parks) * 2 * np.pi / parks
    demand = (1.5 - np.hypot(*homes.T) / radius) * rng.uniform(0.5, 1.5, points)
    forward = demand * rng.uniform(0.7, 1.3, (parks, points))
    city = np.exp(-cdist(sites, sites) / radius) * (1 - np.eye(candidates))
    return Problem(
        parameters=Parameters(
            uncertainty="deterministic", weights=(1, 1.2, 300 * parcels / PAPER_PARCELS, 10)
        ),
        ids=tuple(
            f"{letter}{n}"
            for letter, count in zip("PHD", (parks, candidates, points), strict=True)
            for n in range(count)
        ),
        xy_km=np.concatenate([1.3 * radius * np.c_[np.cos(angle), np.sin(angle)], sites, homes])
        + np.array([450, 4400]),
        forward=forward * parcels / forward.sum(),
        city=city * 0.15 * parcels / city.sum(),
        required=np.zeros(candidates, bool),
        cost_factor=np.ones(candidates),
        own_surface_capacity=np.full(candidates, np.nan),
    )
