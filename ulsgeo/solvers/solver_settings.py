"""How to search."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field

from ulsgeo.basics.validation import Amount, Count, Positive, Settings, Share

SolverName = Literal["memetic", "ismpso", "mopso", "nsga2", "exact"]


class SolverSettings(Settings):
    """The solver and its effort."""

    name: SolverName = "memetic"
    """Which solver runs."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    """Without a time limit, a seed gives the same layout on any number of workers."""
    time_limit: Positive | None = None
    """Seconds of search. If unset, the search does a fixed amount of work."""
    workers: Annotated[int, Field(ge=1, le=1_024)] | None = None
    """Threads to search on. If unset, every core."""
    effort: Positive = 1
    """Scales the work that `memetic` does when there is no time limit."""
    swarm: bool = False
    """Does nothing. It is accepted so that studies which set it still run."""
    crossing: bool = False
    """Does nothing, like `swarm`."""
    bound: bool = True
    """Whether to prove a lower bound on the total."""
    bound_seconds: Annotated[float, Field(gt=0, le=86_400)] | None = None
    """Seconds for proving the bound. If unset, a small share of the search's."""
    alternatives: Annotated[int, Field(ge=1, le=1_000)] = 40
    """The most layouts on the returned front."""
    particles: Annotated[int, Field(ge=4, le=5_000)] = 200
    """The size of the swarm, or of NSGA-II's population. Times (3 + parks) × candidates, it may
    be at most 20 million."""
    generations: Count = 500
    """Of the swarms and NSGA-II, when there is no time limit."""
    personal_pull: Amount = 1.5
    """The paper's c1."""
    guide_pull: Amount = 1.5
    """The paper's c2."""
    inertia: tuple[Amount, Amount] = (0.9, 0.4)
    """At the start and at the end."""
    cloning_ratio: Share = 0.3
    """The share of the swarm that is cloned and crossed in each generation."""
    roulette_chance: Share = 0.85
    """The chance that a clone's partner comes from the roulette."""
    crowding_factor: Amount = 0.5
    """The paper's μ: how much less a crowded particle breeds."""
    parent_distance: Amount = 0.02
    """Parents must differ by more than this, as the root mean square over their coordinates."""
    chaos_steps: Annotated[int, Field(ge=0)] = 3
    """The step limit of the chaotic local search."""

    def shortened(self, share: float) -> Self:
        """Return the settings for a share of this search."""
        time_limit = self.time_limit and self.time_limit * share
        work = {"effort": self.effort * share, "generations": math.ceil(self.generations * share)}
        return self.changed({"time_limit": time_limit, **work})
