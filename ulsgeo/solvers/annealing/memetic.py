"""The default solver: layouts annealed on every thread, and an archive of the best.

The layouts start with varied hub sets and cool together. Where the search may choose its parks or
its districts, quick trials come first and pick the starts. The last of the time goes to the front.
"""

import numpy as np

from ulsgeo.model.layout import Layout
from ulsgeo.solvers.annealing.annealer import Annealer, Task
from ulsgeo.solvers.annealing.fronts import vary_size, vary_weights
from ulsgeo.solvers.annealing.local_search import Particle
from ulsgeo.solvers.annealing.selection import selected
from ulsgeo.solvers.annealing.trials import Trials
from ulsgeo.solvers.engine.designs import base_design, design_of, tunnels_of
from ulsgeo.solvers.engine.freight import is_selective
from ulsgeo.solvers.engine.run import Run
from ulsgeo.solvers.engine.starts import repaired, whole_city
from ulsgeo.solvers.engine.workspace import MOST_JOINT_HUBS
from ulsgeo.solvers.kernels import tuning
from ulsgeo.solvers.kernels.data import Design


def search_memetic(run: Run, start: Layout | None, share: float = 1) -> list[Layout]:
    """Return the front found in a share of the run's time, or of its usual work.

    If nothing feasible is found, return the nearest miss.
    """
    annealer, problem, settings = Annealer(run, share), run.instance.problem, run.settings
    selective = is_selective(problem)
    front_share = tuning.LADDER_SHARE if selective else tuning.FRONT_SHARE
    front_from = 1 - front_share * (settings.alternatives > 1)
    until = front_from - tuning.POLISH_SHARE
    given = None if start is None else _adopted(annealer, start)
    trials = Trials(annealer, given) if selective or problem.parameters.optional_parks else None
    if trials:
        if not run.instance.kept:
            annealer.offer([base_design(run.instance)])
        trials.run(tuning.TRIALS_SHARE)
        _cool_winners(annealer, trials.results, until)
    else:
        _cool_afresh(annealer, given, until)
        while annealer.timed and annealer.left(until - 0.02):
            _cool_afresh(annealer, given, until)
    if not annealer.archive:
        run.workspace.load(annealer.nearest_miss, annealer.pricing)
        return [run.workspace.layout()]
    _polish(annealer, front_from)
    if settings.alternatives > 1 and trials and selective:
        vary_size(annealer, front_share, trials.possible)
    elif settings.alternatives > 1:
        vary_weights(annealer, front_share)
    annealer.archive.thin_by_hypervolume(settings.alternatives)
    return run.map(lambda found: found.layout(run.workspace), annealer.archive.members)


def _adopted(annealer: Annealer, start: Layout) -> Design:
    """Archive a given layout, mended if need be, and return its design."""
    workspace = annealer.run.workspace
    design = design_of(annealer.run.instance, start)
    if workspace.load(design, annealer.pricing).violation > 0:
        design = repaired(workspace, design, annealer.pricing)
    annealer.offer([design])
    return design


def _waves(annealer: Annealer) -> int:
    """Return the size of the first population, as a multiple of the least."""
    run, size = annealer.run, annealer.size
    wanted = 1 if annealer.timed else annealer.rounds / annealer.enough
    if run.settings.swarm or run.settings.crossing:
        # A population pays only if each of its layouts gets its rounds, at a guessed speed.
        affordable = annealer.rounds
        if annealer.timed:
            affordable = annealer.left(1) * run.workers * 350 / (size / 150) ** 1.7
        wanted = affordable / (18 * size * annealer.chains)
    return max(round(min(wanted, tuning.POPULATION / annealer.chains)), 1)


def _cool_afresh(annealer: Annealer, given: Design | None, until: float) -> None:
    """Cool copies of a given layout, or else new layouts that go from few hubs to many."""
    run, count = annealer.run, annealer.chains * _waves(annealer)
    if given:
        designs = [given] * count
    else:
        parks, hub_shares = np.ones(annealer.problem.n_parks, bool), np.arange(count) + 0.5
        designs = run.map(
            lambda task: whole_city(run.workspace, annealer.pricing, parks, *task),
            zip(0.15 + 0.4 * hub_shares / count, run.rng.spawn(count), strict=True),
        )
        annealer.offer(designs)
    # A given layout is warmed, not melted, unless kept parts hold it in shape.
    skipped = tuning.WARM_START if given and not run.instance.kept else 0
    rounds = annealer.enough * count if annealer.timed else annealer.rounds
    _cool(annealer, [Particle(design) for design in designs], skipped, rounds, until)


def _cool_winners(annealer: Annealer, ranked: list[Particle], until: float) -> None:
    """Cool the best of the trial runs again, slowly."""
    count = annealer.chains * _waves(annealer)
    population = [ranked[place % len(ranked)] for place in range(count if ranked else 0)]
    rounds = annealer.enough * count if annealer.timed else annealer.rounds * 0.6
    while population:
        _cool(annealer, population, 0, rounds, until)
        if not (annealer.timed and annealer.left(until - 0.02)):
            return


def _cool(
    annealer: Annealer, population: list[Particle], skipped: float, rounds: float, until: float
) -> None:
    """Cool a population to cold, skipping a share of the way, by a share of the time."""
    settings, waves = annealer.run.settings, len(population) / annealer.chains
    heats = np.interp(np.linspace(skipped, 1, tuning.EPOCHS + 1), *tuning.COOLING)
    for epoch in range(tuning.EPOCHS):
        if not annealer.left(until):
            return
        heat = (heats[epoch], heats[epoch + 1])
        population = annealer.anneal(
            [Task(particle, annealer.pricing, heat) for particle in population],
            rounds / tuning.EPOCHS,
            annealer.left(until) / (tuning.EPOCHS - epoch),
        )
        if epoch == 2:
            annealer.learn_prices()
        if settings.swarm or settings.crossing:
            shrunk = waves ** max(1 - (epoch + 1) / (0.6 * tuning.EPOCHS), 0)
            population = selected(annealer, population, annealer.chains * round(shrunk))


def _polish(annealer: Annealer, until: float) -> None:
    """Refine the best layout, with city freight in the routing LP where that is affordable."""
    for step in (2, 1):
        design = annealer.archive.best_for(annealer.weights).design
        if annealer.left(until) and len(tunnels_of(design)):
            few = design.nodes["built"][annealer.problem.candidates].sum() <= MOST_JOINT_HUBS
            pricing = annealer.pricing._replace(joint=annealer.pricing.joint or few)
            tasks = [Task(Particle(design), pricing, (0.03 * step, -0.3))] * annealer.chains
            rounds = annealer.rounds * tuning.POLISH_SHARE / 6
            annealer.anneal(tasks, rounds, annealer.left(until) / step)
