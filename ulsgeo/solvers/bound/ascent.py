"""Raise a relaxation's bound by gradient steps. The steps and the smoothing shrink together."""

import itertools
import math
import time
from collections.abc import Iterator

from ulsgeo.solvers.bound.records import Smoothing
from ulsgeo.solvers.bound.relaxation import Relaxation
from ulsgeo.solvers.bound.work import Detail
from ulsgeo.solvers.engine.interruption import pressed

# A pace is the length of a step, as a share of what a parcel costs. The paces and the two widths
# were tuned on Porto and on a synthetic city of Beijing's size.
FIRST_PACE, LAST_PACE = 0.03, 2e-4
MOST_COOLING = 30
"""The first pace is at most this many times the last."""
PARCEL_WIDTH, PART_WIDTH = 2, 0.7
"""In paces. Narrower smoothing loses less of the bound, but makes the steps overshoot."""
STEPS_A_SECOND, MOST_STEPS = 500, 30_000
"""Small problems have nothing to gain from all the steps that they have time for."""
NEAREST_CHECKS, FARTHEST_CHECKS = 0.02, 0.2
"""The least and greatest share of the ascent between two steps that price every link."""
PROOF_INTERVAL = 20
"""The fewest steps between attempts to show that the bound has reached its ceiling."""


def ascend(
    relaxation: Relaxation, detail: Detail, ceiling: float, *, timed: bool
) -> Iterator[tuple[float, float]]:
    """Yield, after each step, the share of the ascent that is done and the best bound so far.

    It ends after `detail.seconds`, by the clock if `timed` and otherwise by counted work; on
    Ctrl-C; or once the bound reaches `ceiling`.
    """
    most_steps = min(STEPS_A_SECOND * max(detail.seconds, 0.5), MOST_STEPS)
    last_pace = min(max(1.5 / min(detail.steps, most_steps), LAST_PACE), FIRST_PACE / 4)
    first_pace = min(MOST_COOLING * last_pace, FIRST_PACE)
    bound, value, done, checkpoint, checked, started = -math.inf, -math.inf, 0.0, 0.0, 0, 0.0
    for step in itertools.count():
        pace = relaxation.per_parcel * first_pace * (last_pace / first_pace) ** done
        smoothing = Smoothing(PARCEL_WIDTH * pace, PART_WIDTH * pace * relaxation.costs.node_load)
        is_last = done == 1 or pressed()
        # A step that skips some links gives too high a value, so it must be checked in full.
        hopeful = value >= ceiling and step >= checked + PROOF_INTERVAL
        every_link = is_last or hopeful or done >= checkpoint
        value = relaxation.evaluate(smoothing, every_link=every_link)
        if every_link:
            bound, checked = max(bound, value), step
            checkpoint = done + min(max((1 - done) / 2, NEAREST_CHECKS), FARTHEST_CHECKS)
        yield done, bound
        if is_last or bound >= ceiling:
            return
        relaxation.climb(pace)
        started = started or time.perf_counter()  # Only now, as the first step may compile.
        spent = time.perf_counter() - started if timed else relaxation.work
        done = min(max(spent / detail.seconds, (step + 1) / most_steps), 1)
