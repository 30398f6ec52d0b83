"""The tuned numbers that shape the search: its temperatures, penalties, work and mix of moves.

They were tuned on `beijing`, `metro` and `porto`, on five real cities, on seeded tiny problems, and
without spokes on the São José dos Campos set. Each is a share, a count or a ratio to the problem's
own costs, so none depends on units. Numbers that shape only one move stand beside that move, and
those of the search for net value are in `annealing/race.py`.

A round is a fixed number of moves of each kind. An epoch is some rounds under one set of prices,
and a cooling is the epochs from hot to cold.
"""

from itertools import accumulate, pairwise
from typing import NamedTuple

# Temperatures and rounds.


class Tier(NamedTuple):
    """How a tier is annealed. Temperatures are shares of the cost of a typical piece of it."""

    cold: float
    hot: float
    moves: int
    """In a round."""
    mending: float
    """A hub move is mended if it fails by less than this share of the cost of a hub with all its
    spokes, or of a tunnel: the two tiers' margins are added."""


class Epoch(NamedTuple):
    """A spell of annealing under one set of prices."""

    heat: tuple[float, float]
    """At its start and its end: 1 is hot and 0 is cold."""
    tunnel_moves: float = 1
    hub_moves: float = 1
    """With `tunnel_moves`, as shares of the usual number in a round."""


TRUNK = Tier(0.006, 0.06, 80, 0.06)
FOREST = Tier(0.015, 0.6, 200, 0.2)
SPOKELESS_FOREST = Tier(0.015, 0.15, 40, 0.28)
"""With only the last mile to choose, heat and moves are better spent on the hubs."""
HUB_MOVES = 24
"""In a round."""
POINTS_A_ROUND = 800
"""Past this many points, a round has more forest moves in proportion."""
EPOCHS, LEAST_EPOCHS, EPOCH_ROUNDS = 30, 8, 80
"""The most and the fewest epochs in one cooling, and the rounds that each should have."""
COOLING_SHARES = (0, 0.65, 0.85, 1)
FOREST_COOLING, TRUNK_COOLING = (1, 0.55, 0.24, 0), (1, 0.76, 0.48, 0)
"""The heats at those shares of a cooling, where the forest is the harder part, and where the trunk
is. Most of the time is spent above the second heat, as that part hardly changes below it."""
WARM_START = 0.55
"""The share of a cooling that a given layout skips."""
HOT_PRICES = {"PIPELINE_VACANT": 0.38, "TUNNELS": 1.35}
"""Factors on prices when hot. At its full price, vacancy locks spokes into their first chains.
Heat adds needless tunnels and hubs, which would freeze in place if tunnels were no dearer."""
BIAS_HEATS = (0.57, 0.82)
"""Below the first, prices are true. Above the second, `HOT_PRICES` apply in full."""
LEAST_BIAS = 0.15
"""Biased prices favour some shapes. So where there are many coolings, each draws how far its
prices are biased, between this and 1."""

# How a search spends its work. A problem's size is its candidates and its tens of points.

ROUNDS_A_SIZE, LEVELLING_SIZE, LEAST_ROUNDS = 320, 250, 5_000
"""The usual rounds rise with the size, and level off at `LEVELLING_SIZE`, as each takes longer."""
TIMED_ROUNDS = {"size_squared": 20, "point": 150}
"""Under a time limit, the polish and the front take their shares of so many rounds at most."""
ROUNDS_A_SECOND, AT_SIZE, SLOWING = 350, 150, 1.7
"""A guess at one thread's pace at one size, and the power of the size by which it falls."""
FIRST_HUB_SHARES = (0.15, 0.4)
"""The decoder's gene for the number of hubs, in new layouts: its least value, and its range."""
BOLD_SHARE = 0.2
"""With this share of the work left for districts, runners-up are rebuilt too."""
MOST_STARTS = 48
"""The most layouts that cool together."""
ENOUGH_ROUNDS = {"start": 150, "hubs_cubed": 3, "point": 0.4, "spoke": 25, "size_cubed": 0.02}
"""The rounds that one cooling needs for each thing. Past that, a fresh start is of more use than
slower cooling. `size_cubed` counts only without spokes, where choosing hubs is the whole task."""
SMALL_BOOST, TINY_BOOST = 2.4, 1.4
"""A problem that is small enough for many starts gets up to this many times the usual work.
A tiny one gets less, as its usual work is a floor that is already more than its size asks for."""
LARGE_SIZES, LARGE_BOOST = (160, 250), 2
"""A large problem's usual work is too little for one whole cooling. From the first size to the
second, in candidates and tens of points, its work rises to that many times the usual."""
MOST_SERVED, LEAST_PACE = 30, 0.8
"""A move takes longer where a full spoke has more points than this, so there are fewer rounds, in
proportion, down to that share of the usual number."""
STARTS_SHARE, COOLING_SHARE = 0.55, 0.92
"""Of the work before the polish: the share after which no new cooling starts, and the most that
coolings take. The rest goes to districts."""
POLISH_SHARE, FRONT_SHARE = 0.04, 0.1
FRONT_STEPS = 18
FRONT_EPOCHS = (Epoch((0.5, 0)),)
FRONT_DIRECTIONS = ((0, 0.5, 1.5, 0), (1, 0, 0, 0))
"""In which the weights move along the front: to faster layouts, and to cheaper ones."""
FIRST_PULL, PULL_GROWTH = 0.1, 1.33
"""How far they move in the first step, and the factor on that in each further one."""
BUDGETED_WEIGHTS = (0.02, 1, 1, 0.02)
"""Factors on the weights under a budget, which then holds back building in place of its price."""
SELECTIVE_COVERAGE = 0.9
"""Under a lower `min_coverage`, the search also chooses which districts to serve."""
LADDER_SHARE = 0.12
"""In such a search, the share of the work that finds the best network for each budget."""
FEW_COOLINGS = 2
"""With the work for fewer whole coolings than this, each takes `HOT_PRICES` in full."""

# Rebuilding a district.


class Rebuild(NamedTuple):
    """One way to rebuild a district."""

    share: float
    nodes: tuple[int, int]
    """The fewest and the most hubs and spokes in it."""
    rounds: float
    """For each of them."""
    epochs: tuple[Epoch, ...]
    kick: str | None = None
    """See `Spell.kick`."""
    grafted: bool = False
    """Whether the district is first replaced by that of another good layout."""


def _epochs(
    heats: tuple[float, ...], tunnels: float, hubs: float, held: int = 0
) -> tuple[Epoch, ...]:
    """Return a cooling. In its first `held` epochs the hubs stay, or they would undo a kick.

    It ends well below cold, or what heat is left in the last mile would hide a small gain.
    """
    pairs = enumerate(pairwise((*heats, 0.1, -0.4)))
    return tuple(Epoch(pair, tunnels, hubs * (number >= held)) for number, pair in pairs)


WARM = Rebuild(1, (5, 14), 6, _epochs((0.6, 0.45), 0.2, 0.2))
"""The gentlest kind. It is the only one that pays after a cooling that was too short."""
REBUILDS = (
    WARM,
    Rebuild(1.5, (5, 14), 12, _epochs((0.85, 0.75, 0.65, 0.5), 0.1, 0.2, held=3)),
    Rebuild(2, (5, 14), 8, _epochs((0.75, 0.65, 0.5), 0.3, 0.2, held=2), "hub_moves"),
    Rebuild(0.5, (5, 14), 6, _epochs((0.65, 0.5, 0.4), 0, 0), "tunnel_moves"),
    WARM._replace(grafted=True),
)
KICK_HEAT = 1.5
"""The temperature of a forced move, as a multiple of the margin for mending."""
LEADERS = 5
"""How many of the best hub sets are rebuilt at first. The field narrows to the best alone."""
LEADER_GAP = 0.08
"""A hub set whose total is more than this share above the best is not among them."""

# Penalties on soft limits, as multiples of the rough cost of serving a parcel.

FIRST_PENALTY, LEAST_PENALTY, MOST_PENALTY = 1.5, 0.01, 1e4
LEAST_STRANDING_PENALTY = 0.5
"""Any cheaper, and the search would cut tunnels and leave their freight stranded."""
LEAST_SHORTFALL_PENALTY = 1.5
"""Where a whole city must be served. Any cheaper, and a spoke is dropped, which is hard to mend."""
SLACK_HEAT = 0.55
"""Where there are many coolings, that floor does not apply above this heat. Dropping a spoke is
then worth the risk, as it is how a cooling changes which outlying district goes unserved."""
PENALTY_RISE, COLD_PENALTY_RISE, PENALTY_FALL = 1.02, 1.03, 0.98
"""For each hundred forest moves. So limits are broken about half the time, and less when cold."""
EXCESS_RISE, EXCESS_FALL = 1.005, 0.99
"""The same for the penalty on excess. It moves slowly, as each node's surcharge reacts first."""
SURCHARGE_RISE, SURCHARGE_FALL, MOST_SURCHARGE = 1.05, 0.9975, 100.0
"""The same for one side of one node. A surcharge is a share of the penalty on excess."""
OVERSPENDING, UNSPENT_REWARD = 1.3, 0.7
"""What capital past the budget costs, and what unspent capital earns when hot, as multiples of its
shadow price. The gap between them holds a layout at its budget while that price wanders."""
UNSPENT_HEATS = (0, 0.25)
"""Below the first, unspent capital earns nothing. Above the second, `UNSPENT_REWARD` in full."""

# Which moves are worth routing or mending.

VACANCY_HOPE = 0.3
"""A change of tunnels is routed only if it could pass, were the vacancy to fall by this share of
one tunnel's target load."""
SIZE_HOPE = 0.3
"""Where tunnels have sizes, it is also credited with this share of one tunnel's cost, as the new
routes may let other tunnels be smaller."""
RETRY_CHANCE = 0.05
"""The chance that a change of tunnels which failed is tried again all the same."""
NEW_SPOKE_CHANCE = 0.5
"""Few new spokes pass once a city is served, so only this share of those drawn is tried."""
DEPOT_SHARE = 0.25
"""With `lorries` on, this share of the forest moves is on depots."""
MENDING_MOVES = 100
"""The most forest moves spent on a hub move that nearly passed."""
LENGTH_BANDS = (-0.3, 0.07, 0.22, 0.5, 1.0)
"""Changes are sorted by the length that they add, in tunnels of the mean length."""
TUNNEL_PATIENCE, HUB_PATIENCE, ODDS_GAIN = 100, 40, 0.5
"""How the odds of trying a sort of change fall and rise: see `move_odds.learn`."""
LEAST_ODDS = 0.03
"""In a large network. A small one is quick to route, and has at least 1 ÷ its tunnels."""
DRAG_BANDS = (0, 3, 8, 20)
"""Shifts of a spoke are sorted by how far their links' cost seems to miss, in temperatures."""
FOREST_PATIENCE, FOREST_GAIN, LEAST_FOREST_ODDS = 500, 0.1, 0.1
"""The same three numbers for forest moves."""

# Putting points and spokes back.

HUBS_TRIED, SPOKES_TRIED = 4, 8
"""How many of the nearest built nodes are tried as a server or a parent."""
SPLICES_TRIED = 4
"""How many of those spokes may have the new one put above them."""
BLINK = 0.02
"""The chance that the search overlooks a place, so that it does not always choose alike."""
EJECTIONS = 3
"""The most servers in a chain that each pass a point on."""

# The mix of moves. A roll in [0, 1) picks the first move whose running total is above it.


class ForestMoves(NamedTuple):
    """Without spokes, only the first three apply. The last two change only pipelines."""

    pass_on: float = 0.2
    release_near: float = 0.125
    thin_servers: float = 0.075
    add_spoke: float = 0.06
    drop_spoke: float = 0.08
    shift_spoke: float = 0.26
    lift_spokes: float = 0.13
    turn_branch: float = 0.07


class TunnelMoves(NamedTuple):
    add: float = 0.04
    drop: float = 0.05
    swing: float = 0.33
    cross: float = 0.13
    replace: float = 0.05
    reinsert: float = 0.11
    trade_places: float = 0.06
    splice: float = 0.05
    bypass: float = 0.05
    swing_two: float = 0.05
    move_access: float = 0.08


RESIZE_SHARE = 0.08
"""Where tunnels have sizes, this share of their moves changes one. The mix divides the rest."""
FOREST_MIX = ForestMoves(*accumulate(ForestMoves()))
TUNNEL_MIX = TunnelMoves(*accumulate(TunnelMoves()))
