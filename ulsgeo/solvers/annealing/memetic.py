"""The default solver: layouts annealed on every thread, and an archive of the best.

Where every park and the whole city must be served, layouts start with varied hubs and cool, and the
best are then rebuilt district by district. Where there is more choice, `race` searches instead. The
last of the work goes to the front of alternatives.
"""

import numpy as np

from ulsgeo.model.layout import Layout
from ulsgeo.solvers.annealing.annealer import Annealer
from ulsgeo.solvers.annealing.districts import rebuild_districts
from ulsgeo.solvers.annealing.fronts import vary_size, vary_weights
from ulsgeo.solvers.annealing.local_search import Particle, Spell, epochs_between
from ulsgeo.solvers.annealing.openings import Openings
from ulsgeo.solvers.annealing.race import Race
from ulsgeo.solvers.engine.designs import design_of
from ulsgeo.solvers.engine.freight import is_selective
from ulsgeo.solvers.engine.run import Run
from ulsgeo.solvers.engine.starts import repaired, whole_city
from ulsgeo.solvers.engine.workspace import MOST_JOINT_HUBS
from ulsgeo.solvers.kernels import tuning
from ulsgeo.solvers.kernels.data import Design

RACE_COOLINGS = 40
"""A race's usual work, in coolings. The progress bar, the polish and the front go by it."""


def search_memetic(run: Run, start: Layout | None, share: float = 1) -> list[Layout]:
    """Return the front found in a share of the run's time, or of its usual work.

    If nothing feasible is found, return the closest attempt.
    """
    annealer, problem, settings = Annealer(run, share), run.instance.problem, run.settings
    selective = is_selective(problem) or problem.parameters.lorries
    front_share = tuning.LADDER_SHARE if selective else tuning.FRONT_SHARE
    front_from = 1 - front_share * (settings.alternatives > 1)
    until = front_from - tuning.POLISH_SHARE
    given = None if start is None else _adopted(annealer, start)
    openings = Openings(annealer, given)
    if selective or problem.parameters.optional_parks:
        race = Race(annealer, openings)
        annealer.rounds, annealer.boost = RACE_COOLINGS * race.rounds, 1
        race.run(given, until)
    else:
        _serve_all(annealer, given, until)
    if not annealer.archive:
        run.workspace.load(annealer.closest_attempt, annealer.pricing)
        return [run.workspace.layout()]
    _polish(annealer, front_from)
    if settings.alternatives > 1 and selective:
        vary_size(annealer, front_share, openings)
    elif settings.alternatives > 1:
        vary_weights(annealer, front_share)
    annealer.archive.thin_by_hypervolume(settings.alternatives)
    return run.map(lambda found: found.layout(run.workspace), annealer.archive.members)


def _serve_all(annealer: Annealer, given: Design | None, until: float) -> None:
    """Cool layouts for every park and the whole city, and then rebuild the best by districts."""
    run, rounds = annealer.run, annealer.rounds * annealer.boost
    # A given layout is warmed, not melted, unless kept parts hold it in shape.
    skipped = tuning.WARM_START if given and not run.instance.kept else 0
    while True:
        count, each = _plan(annealer, rounds)
        starts = _starts(annealer, given, count)
        cooled = _cool(annealer, starts, skipped, each, tuning.COOLING_SHARE * until)
        if not given:
            run.start_totals += [particle.total(annealer.weights) for particle in cooled]
        if not (annealer.timed and annealer.left(tuning.STARTS_SHARE * until)):
            break
    rest = rounds - count * each
    left, whole = (annealer.left(until), run.seconds) if annealer.timed else (rest, rounds)
    rebuild_districts(annealer, rest, until, bold=left > tuning.BOLD_SHARE * whole)


def _adopted(annealer: Annealer, start: Layout) -> Design:
    """Archive a given layout, mended if need be, and return its design."""
    workspace = annealer.run.workspace
    design = design_of(annealer.run.instance, start)
    if workspace.load(design, annealer.pricing).violation > 0:
        design = repaired(workspace, design, annealer.pricing)
    annealer.offer([design])
    return design


def _plan(annealer: Annealer, rounds: float) -> tuple[int, float]:
    """Return how many layouts to cool together, and the rounds for each, out of so many."""
    chains = annealer.chains
    if annealer.timed:
        return chains, annealer.enough
    each = min(annealer.enough, rounds * tuning.COOLING_SHARE / chains)
    starts = min(rounds * tuning.STARTS_SHARE / each, tuning.MOST_STARTS)
    count = chains * max(round(starts / chains), 1)
    return count, min(
        max(each, rounds * tuning.STARTS_SHARE / count), rounds * tuning.COOLING_SHARE / count
    )


def _starts(annealer: Annealer, given: Design | None, count: int) -> list[Particle]:
    """Return copies of a given layout, or else new layouts that go from few hubs to many."""
    if given:
        return [Particle(given)] * count
    run, parks = annealer.run, np.ones(annealer.problem.n_parks, bool)
    least, span = tuning.FIRST_HUB_SHARES
    hub_shares = least + span * (np.arange(count) + 0.5) / count
    designs = run.map(
        lambda task: whole_city(run.workspace, annealer.pricing, parks, *task),
        zip(hub_shares, run.rng.spawn(count), strict=True),
    )
    annealer.offer(designs)
    return [Particle(design, price_bias=annealer.price_bias()) for design in designs]


def _cool(
    annealer: Annealer, population: list[Particle], skipped: float, each: float, until: float
) -> list[Particle]:
    """Cool layouts in `each` rounds apiece, leaving out the hottest `skipped` share of the way."""
    count = min(max(round(each / tuning.EPOCH_ROUNDS), tuning.LEAST_EPOCHS), tuning.EPOCHS)
    rounds = each * len(population) / count
    # Tunnels freeze long before spokes do. Those of a layout that is only warmed stay frozen.
    lean = 0 if skipped else annealer.trunk_share
    knees = lean * np.array(tuning.TRUNK_COOLING) + (1 - lean) * np.array(tuning.FOREST_COOLING)
    heats = np.interp(np.linspace(skipped, 1, count + 1), tuning.COOLING_SHARES, knees)
    for number, epoch in enumerate(epochs_between(heats)):
        if not annealer.left(until):
            break
        tasks = [Spell(particle, annealer.pricing, [epoch]) for particle in population]
        population = annealer.anneal(tasks, rounds, annealer.left(until) / (count - number))
        if number == 2:
            annealer.learn_prices()
    return population


def _polish(annealer: Annealer, until: float) -> None:
    """Refine the best layout, with city freight in the routing LP where that is affordable."""
    for step in (2, 1):
        best = annealer.archive.best_for(annealer.weights)
        design = best.design
        if annealer.left(until) and design.nodes["built"].any():
            few = design.nodes["built"][annealer.problem.candidates].sum() <= MOST_JOINT_HUBS
            pricing = annealer.pricing._replace(joint=annealer.pricing.joint or few)
            tasks = [
                Spell(Particle.resuming(best), pricing, [tuning.Epoch((0.03 * step, -0.3))])
            ] * annealer.chains
            rounds = annealer.rounds * tuning.POLISH_SHARE / 6
            annealer.anneal(tasks, rounds, annealer.left(until) / step)
