"""IS-MPSO's rules, on objective vectors alone."""

import numpy as np

from ulsgeo.solvers.engine.archive import Archive, breeding_chances


def arc(count):
    """Return an archive of points on a convex front in the first two objectives."""
    angle, archive = np.linspace(0, np.pi / 2, count), Archive((1, 1, 0, 0))
    archive.add(
        np.c_[2 - np.cos(angle), 2 - np.sin(angle), np.ones((count, 2))], list(range(count))
    )
    return archive


def test_dominated_and_repeated_layouts_are_dropped():
    archive = Archive((1, 1, 1, 1))
    archive.add(
        np.array([[1, 2, 1, 1], [2, 1, 1, 1], [2, 2, 1, 1], [1, 2, 1, 1 + 1e-14]]), list("abcd")
    )
    assert archive.members == ["a", "b"]


def test_a_guide_is_the_member_at_the_smallest_angle():
    assert arc(5).guides(np.array([[1, 9, 1, 1], [5, 5, 1, 1], [9, 1, 1, 1]])).tolist() == [0, 2, 4]


def test_thinning_drops_the_most_followed_member_but_never_the_best():
    archive = arc(5)
    archive.thin_by_concentration(4, archive.objectives[[2, 2, 2, 1, 1, 3]])
    assert archive.members == [0, 2, 3, 4]


def test_thinning_by_hypervolume_keeps_the_ends_and_the_best():
    archive = arc(21)
    archive.thin_by_hypervolume(3)
    assert archive.members == [0, 10, 20]


def test_crowded_particles_breed_less():
    chances = breeding_chances(np.array([[1.0, 1, 1, 1]] * 4 + [[5, 5, 5, 5]]), 0.5)
    assert chances[-1] > 1.5 * chances[0]
