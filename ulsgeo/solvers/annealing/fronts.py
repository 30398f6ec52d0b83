"""Fill the archive with alternatives to the best layout."""

import numpy as np

from ulsgeo.model.costs import Quantity
from ulsgeo.solvers.annealing.annealer import Annealer
from ulsgeo.solvers.annealing.local_search import Incumbent, Particle, Spell, epochs_between
from ulsgeo.solvers.annealing.openings import Openings
from ulsgeo.solvers.engine.designs import joined_parks
from ulsgeo.solvers.engine.wiring import wired
from ulsgeo.solvers.kernels import tuning

LEAST_RUNG_ROUNDS = 20


def vary_weights(annealer: Annealer, share: float) -> None:
    """Walk out from the best layout. Each step starts from the best under its weights."""
    archive, usual = annealer.archive, annealer.weights
    best = archive.best_for(usual).objectives
    even = (best @ usual) / np.where(best > 0, best, np.inf)
    for step in range(tuning.FRONT_STEPS):
        if not annealer.left(1):
            return
        tasks = []
        for chain in range(max(annealer.chains, len(tuning.FRONT_DIRECTIONS))):
            pull = (
                tuning.FIRST_PULL * tuning.PULL_GROWTH**step * annealer.run.rng.uniform(0.85, 1.15)
            )
            direction = tuning.FRONT_DIRECTIONS[chain % len(tuning.FRONT_DIRECTIONS)]
            weights = (usual + pull * even * direction) / (1 + pull)
            particle = Particle.resuming(archive.best_for(weights))
            tasks.append(Spell(particle, annealer.pricing_under(weights), tuning.FRONT_EPOCHS))
        seconds = annealer.left(1) / (tuning.FRONT_STEPS - step)
        annealer.anneal(tasks, annealer.rounds * share / tuning.FRONT_STEPS, seconds)


def vary_size(annealer: Annealer, share: float, openings: Openings) -> None:
    """Find the best network for each of a ladder of budgets, from one hub to the whole city.

    Changing the weights would skip the small networks wherever a large one pays better for its
    size. So digging is made almost free, and held to a budget instead; depots keep their price.
    One chain shrinks a network of all these parks, and the others grow from the smallest.
    """
    run, instance = annealer.run, annealer.run.instance
    weights = annealer.weights * tuning.BUDGETED_WEIGHTS
    pricing = annealer.pricing_under(weights if weights.any() else annealer.weights)
    pricing.prices[Quantity.DEPOTS] = annealer.pricing.prices[Quantity.DEPOTS]
    networks = _networks(annealer)
    if not (networks and annealer.left(1)):
        return
    parks, whole = openings.possible, networks[-1].design
    whole = wired(instance, whole, parks) if instance.kept else next(openings.whole(parks), whole)
    run.workspace.load(whole, pricing)
    # Kept parts rule out a new layout for the whole city, so the ladder goes to twice their size.
    top = max(run.workspace.digging * (2 if instance.kept else 1), networks[-1].digging)
    top = min(top, pricing.max_capital)
    bottom = min(networks[0].digging, 0.1 * top)
    # Rungs are closer at the bottom, where one hub more is a larger change.
    rungs = bottom + (top - bottom) * np.linspace(0, 1, 2 * tuning.FRONT_STEPS) ** 1.7
    # Even free digging may save less than depots do. A dearer road then keeps the network in use.
    favoured = pricing._replace(prices=pricing.prices.copy())
    favoured.prices[Quantity.UNSERVED_KM] *= 2 if instance.problem.parameters.lorries else 1
    rounds = max(annealer.rounds * share / tuning.FRONT_STEPS, LEAST_RUNG_ROUNDS)
    # The top rung is a new layout, so it needs a whole cooling. Its budget hardly binds.
    epochs = epochs_between(np.linspace(0.8, 0, 5))
    first = Spell(
        Particle(whole).with_shadow_price(0.02), favoured._replace(max_digging=top), epochs
    )
    (shrinking,) = annealer.anneal([first], 2 * rounds, annealer.left(1) / 8)
    for step in range(tuning.FRONT_STEPS):
        if not annealer.left(1):
            return
        tasks = [
            Spell(
                shrinking, favoured._replace(max_digging=rungs[-1 - 2 * step]), tuning.FRONT_EPOCHS
            )
        ]
        for chain in range(1, max(annealer.chains, 2)):
            budget = rungs[2 * step]
            within = [each for each in _networks(annealer) if each.digging <= budget]
            design = min(within or networks[:1], key=lambda each: each.objectives @ weights).design
            if (step + chain) % 3 == 0 and (out := parks & ~joined_parks(instance, design)).any():
                park = instance.problem.parks == run.rng.choice(np.flatnonzero(out))
                design = wired(instance, design, park | joined_parks(instance, design))
            growing = (favoured if step % 2 else pricing)._replace(max_digging=budget)
            tasks.append(Spell(Particle(design), growing, tuning.FRONT_EPOCHS))
        seconds = annealer.left(1) / (tuning.FRONT_STEPS - step)
        shrinking = annealer.anneal(tasks, rounds, seconds)[0]


def _networks(annealer: Annealer) -> list[Incumbent]:
    """Return the archived layouts that dig, in order of what that costs."""
    found = [each for each in annealer.archive.members if each.dug_sites]
    return sorted(found, key=lambda each: each.digging)
