"""All that a proof about a problem takes as given. Every claim of proof ends with these words."""

from ulsgeo.basics.wording import counted, joined
from ulsgeo.model.problem import Problem


def given(
    problem: Problem,
    *,
    assumed_parks: bool = False,
    assumed_sites: bool = False,
    depots_alone: bool = False,
) -> str:
    """Return "given ...", with every limit on the layouts that a proof has looked at.

    A plan of `depots_alone` is free of the limits on hubs, parks and coverage.
    """
    parameters = problem.parameters
    parks = counted(problem.n_parks, "assumed park" if assumed_parks else "park")
    sites = counted(problem.n_candidates, "assumed site" if assumed_sites else "candidate site")
    premises = ["these figures", parks, sites, counted(problem.n_points, "demand point")]
    if problem.links:
        premises.append("only the listed links")
    if parameters.max_capital is not None:
        premises.append(f"a budget of {parameters.max_capital:,.0f} {parameters.currency}")
    if not depots_alone:
        premises += _of_networks(problem)
    if parameters.capacity_margin:
        premises.append(f"{100 * parameters.capacity_margin:.3g}% of each capacity held back")
    if len(problem.scored_scenarios) > 1 and parameters.capacity_rule == "every_scenario":
        premises.append("room for the loads of every scenario")
    return f"given {joined(premises)}"


def _of_networks(problem: Problem) -> list[str]:
    parameters, premises = problem.parameters, []
    if parameters.min_coverage:
        premises.append(f"at least {100 * parameters.min_coverage:.6g}% of the parcels served")
    if required := int(problem.required.sum()):
        premises.append(counted(required, "required hub"))
    if parameters.max_hubs is not None:
        premises.append(f"at most {counted(parameters.max_hubs, 'hub')}")
    if not parameters.allow_spokes:
        premises.append("no spokes")
    if not parameters.optional_parks and problem.n_parks > 1:
        premises.append("every park joined")
    if not parameters.lorries:
        premises.append("no depots or lorries")
    return premises
