"""The arrays that kernels share.

The `Forest` is the two lower tiers: hubs, pipelines, spokes, depots and the last mile. The `Trunk`
is the tunnels, and the lorries that feed hubs. They meet in the hubs' volumes, which the forest
sets, and in their prices, which the trunk sets.

Node numbers are the problem's. After them comes one more node for each site that may have a depot.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.solvers.compiling.bundle import Bundle
from ulsgeo.solvers.compiling.jit import Index, RecordArray
from ulsgeo.solvers.kernels.random_numbers import Rng


class Rules:
    """Sizes and limits. In the kernels every capacity is the usable one, less its margin."""

    parks: int
    first_point: int
    first_depot: int
    least_hubs: int
    ample_hubs: int
    """The most hubs that a new layout starts with, however many candidates there are."""
    max_hubs: int
    allow_spokes: bool
    lorries: bool
    has_city: bool
    joint: bool
    """Whether city freight shares the routing LP. If not, it takes plain shortest paths first."""
    first_fit: Index
    """A load vector is [expected, expected from each park | each scenario], with both parts padded
    to whole blocks of lanes. The scenarios start here; with 0, only the expected load must fit."""
    piped_capacity: float
    """From a hub into its pipelines."""
    pipeline_capacity: float
    """Of the largest size."""
    tunnel_capacity: float
    """Of the standard size, as is `tunnel_target`. They serve only for first guesses."""
    sized_tunnels: bool
    """Whether any tunnel has a choice of size or bores, or differs from the rest in capacity."""
    max_unserved: float
    """The expected parcels that `min_coverage` lets a layout leave."""
    tunnel_target: float
    tolerance: float
    """Fewer parcels than this are rounding error."""
    least_excess: float
    """Added to any excess, so that a slight one is still worth mending."""
    span_km: float
    """The scale of a long route."""
    worst_ratio: float
    """The governing load of a new tunnel, as a multiple of its expected load."""
    selective: bool
    """Whether much of the city may go unserved, so that moves must grow and shrink the network."""
    left_out_parcel_km: float
    """Of the parks that are not joined. Their parcels are in no load vector."""
    city_parcel_km: float
    """Of driving all the city freight straight."""


class UsableSize:
    """A size of tunnel or pipeline."""

    capacity: float
    factor: float
    """On the cost of building."""
    target: float
    """The load below which it pays for vacancy."""


class Pair:
    """How a tunnel between two nodes may be built."""

    sized: bool
    """False for a tunnel that exists, and for an access tunnel that takes any load."""
    only_size: int
    least_bores: int
    usual: float
    widest: float
    """Its `Tunnel.limit` starts at `usual`, and may be raised to `widest`."""


class Budget:
    """The most capital that a layout may take, and the expected capital of each part."""

    limit: float
    digging_limit: float
    """The same, for all but the depots."""
    hub: float
    spoke: float
    depot: float
    tunnel_km: float
    pipeline_km: float


class Costs:
    """What one unit adds to the weighted total, and the penalties of soft limits.

    Each price has the name of its `Quantity` on the bill of costs.
    """

    hubs: float
    spokes: float
    depots: float
    tunnels: float
    pipelines: float
    forward_km: float
    city_km: float
    piped_km: float
    last_mile_km: float
    priced_lorry_km: float
    unserved_km: float
    city_by_road_km: float
    served: float
    from_spokes: float
    tunnel_vacant: float
    pipeline_vacant: float
    excess: float
    """For a parcel past the capacity of a node or a pipeline."""
    shortfall: float
    """For an unserved parcel past `Rules.max_unserved`."""
    stranded: float
    """For a parcel that the tunnels cannot bring to its hub."""
    capital: float
    """The shadow price of the budget: what a unit of capital is worth elsewhere in the layout."""


class Park:
    """How a park stands in the layout that is being searched."""

    left_out: bool
    """It may have no access tunnel, and sends everything by road."""
    needs_access: bool
    """No move may take its last access tunnel. A search that came to build nothing could hardly
    start again, so building nothing is compared only at the end."""


class Site:
    """What is given about a node."""

    surface_capacity: float
    cost_factor: float
    direct_parcel_km: float
    """Of driving a point's parcels straight from their parks."""
    x: float
    y: float
    keep_built: bool
    keep_pipeline: bool
    keep_server: bool
    pipeline_size: int
    """The one size that its pipeline may have, or `NONE`."""
    twin: int
    """A site's depot, or a depot's site, or `NONE`. Only one of the two may be built."""


class Node:
    """What is decided about a node, and what that costs."""

    built: bool
    joined: bool
    """Of a park, with `lorries` on. Otherwise its access tunnels say whether it is joined."""
    parent: int
    server: int
    offer: int
    """Of a point that a depot serves: its place in `Forest.offers`."""
    pipeline_km: float
    pipeline_build_km: float
    """In the standard size."""
    pipeline_size: int
    """As of the last `account`."""
    last_mile_km: float
    cost: float
    excess: float
    capital: float
    surface_surcharge: float
    piped_surcharge: float
    """Each raises the penalty on one side's excess by this share: see `penalties`."""


class Link:
    """An allowed link, seen from one end. `build_km` is its length times its cost factor."""

    km: float
    build_km: float


@dataclass(frozen=True, eq=False)
class Adjacency(Bundle):
    """Each node's links: `links[start[n, 0]:start[n, 1]]` go to candidates, those up to
    `start[n, 2]` to points, and those up to `start[n, 3]` to depots, each run shortest first."""

    start: Ints
    ends: NDArray[np.uint32]
    """The node that each link goes to. Searches read little else, so it is kept compact."""
    links: RecordArray[Link]


class Offer:
    """A depot's service of one point."""

    saving: float
    """Against sending the point's parcels by van all the way."""
    load_row: Index
    """In `Forest.offered_loads`."""


class Ledger:
    """Running totals of the forest."""

    cost: float
    excess: float
    capital: float
    depot_capital: float
    """The depots' part of `capital`."""
    unserved: float
    hubs: int


class Agenda:
    """How much of the journal and of each work list is in use."""

    touched: int
    waiting: int
    loose: int


@dataclass(frozen=True, eq=False)
class Journal(Bundle):
    """Nodes as they were before the current move, in the order of `touched`."""

    touched: Ints
    slot: Ints
    """By node: its place in `touched`, if it is there."""
    nodes: RecordArray[Node]
    loads: Floats
    ledger: RecordArray[Ledger]


SURFACE, PIPED = 0, 1
FIRST_PARK = 1
"""In a load vector."""


@dataclass(frozen=True, eq=False)
class Forest(Bundle):
    """The hubs, pipelines, spokes, depots and last mile, and what is given about them."""

    rules: RecordArray[Rules]
    costs: RecordArray[Costs]
    budget: RecordArray[Budget]
    sites: RecordArray[Site]
    pipeline_sizes: RecordArray[UsableSize]
    parcels: Floats
    """Each node's own load vector."""
    city: Floats
    """Expected parcels between two candidates, both ways together, in the upper triangle."""
    servers: Adjacency
    """For a point, who may serve it."""
    offers: RecordArray[Offer]
    """By link of `servers`. Only those to depots have any meaning."""
    offered_loads: Floats
    """Load vectors. A depot takes the parcels of every park that can reach it, joined or not."""
    catchment: Adjacency
    """For a node, the points that it may serve."""
    pipelines: Adjacency
    """For a node, the other ends of the pipelines that it may have."""
    sweep: Ints
    """The points in the order in which a new forest takes them."""
    near: Ints
    """For each node, the nearest points."""
    nodes: RecordArray[Node]
    loads: Floats
    """By (node, SURFACE or PIPED, column of the load vector)."""
    prices: Floats
    """By (hub, column of a park): the cost of bringing one more parcel through the tunnels."""
    ledger: RecordArray[Ledger]
    journal: Journal
    agenda: RecordArray[Agenda]
    waiting: Ints
    """Points that a move has released."""
    loose: Ints
    """Spokes that a move has cut from their parents."""
    sort_keys: Floats
    members: Ints
    """The points, parent and children of a spoke that may move."""
    pulls: Floats
    """For each member, the cost of a km between it and the spoke."""
    shortlist: Ints
    """Some links of one node: see `links.list_built`."""
    listed: Ints
    """By node: the link by which it was last on the shortlist."""
    rng: Rng


class Tunnel:
    """A built tunnel or access tunnel, with what its last routing left as a warm start."""

    start: int
    end: int
    keep: bool
    toll: float
    worst_ratio: float
    """Its highest load in any scenario, as a multiple of its expected load."""
    city: float
    """Its load of the city freight that is outside the LP."""
    load: float
    limit: float
    """The most that it may carry. The fields below follow from that and its load: see `sizes`."""
    size: int
    bores: int
    capacity: float
    target: float
    build_km: float


class Network:
    """The size and the score of the built tunnels."""

    count: int
    signature: float
    """A sum of hashes, one a tunnel."""
    build_km: float
    forward_parcel_km: float
    city_parcel_km: float
    priced_lorry_km: float
    city_linked_km: float
    """With `lorries` on: the straight parcel-km of city freight that would gain by the tunnels."""
    city_left_km: float
    """The part of that which stays on the road, as the tunnels are full."""
    vacant: float
    stranded: float
    city_stranded: float
    """Of city freight that took plain shortest paths."""


class Edge:
    """A hub-to-hub tunnel in the routing LP. Tolls and lengths are both in km."""

    a: Index
    b: Index
    next_at_a: int
    """The next edge at hub `a`, in a list that starts at `Router.first_edge`."""
    next_at_b: int
    tunnel: int
    km: float
    capacity: float
    toll: float
    """The dual value of its capacity."""
    rise: float
    """How fast the toll moves in the present pivot."""
    load: float


class Label:
    """A hub in one origin's tree of shortest tolled paths. Node 0 stands for the root."""

    pred: Index
    via: Index
    """The edge from `pred`; the number of edges if freight enters the network here."""
    extra: int
    """The first of the extra arcs into the hub, once `list_arcs` has chained them."""
    unreached: bool
    """While the tree grows."""
    in_subtree: bool
    """While an arc of the tree is swapped."""
    stranding: bool
    """Whether entering here means giving up: the origin has no real way in at this hub."""
    by_lorry: bool
    """Whether entering here means a lorry leg."""
    entry_km: float
    """What entering here costs, as a length of tunnel."""
    demand: float
    flow: float
    potential: float
    """The tolled distance from the origin."""
    rise: float
    """How fast the potential moves in the present pivot."""


class Basic:
    """A basic variable outside the trees: an origin's extra arc or, with no origin, a slack."""

    origin: int
    edge: Index
    tail: Index
    head: Index
    next_extra: int
    value: float
    change: float
    """Its entry in the entering column."""
    norm: float
    """The squared length of its row of the inverse."""


SOLVED, CUT_OFF, UNBOUNDED, STALLED = range(4)
"""How a routing ended: at the optimum; on passing the caller's limit; with tolls that could rise
for ever, which only rounding error can bring about; or at the cap on pivots."""


class Basis:
    """The size and the state of the routing LP."""

    hubs: int
    edges: int
    origins: int
    """Those in the LP: the first of `Router.origins`."""
    city_weight: float
    stranding_km: float
    """The penalty on stranding a parcel, as a distance."""
    patience: float
    """A factor on the usual cap on pivots."""
    outcome: int
    """Of the last routing: `SOLVED`, or why not."""
    tolerance: float
    value: float
    """The dual value at which the last solve stopped."""


@dataclass(frozen=True, eq=False)
class Router(Bundle):
    """The routing LP, and its basis."""

    basis: RecordArray[Basis]
    origins: Ints
    """The parks, then the built hubs."""
    hubs: Ints
    """The tail of `origins`."""
    weights: Floats
    """By origin: the cost of its km, relative to forward freight's."""
    edges: RecordArray[Edge]
    first_edge: Ints
    labels: RecordArray[Label]
    """By (origin, hub)."""
    order: Ints
    """By (origin, rank): its hubs, each after its `pred`."""
    basics: RecordArray[Basic]
    inverse: Floats
    """Of the working basis: by (basic, edge)."""
    queue: Ints
    """Hubs that a growing tree has reached, and not yet settled."""
    subtree: Ints
    """Hubs below a tree arc that is being swapped."""
    stale: Ints
    """By origin: whether the flows on its tree are out of date."""
    slack: Floats
    """By edge: its capacity less the flow on the trees."""
    potentials: Floats
    """By rank: the keys by which an origin's hubs are put in order."""
    vacancy_credit: Floats
    """By hub: the vacancy that one more parcel to it would fill."""


@dataclass(frozen=True, eq=False)
class Walk(Bundle):
    """The stack of a depth-first walk back from a hub to an origin."""

    hubs: Ints
    next_arcs: Ints
    shares: Floats


@dataclass(frozen=True, eq=False)
class Trunk(Bundle):
    """The tunnels and lorry legs. Its first six arrays are shared with the forest."""

    rules: RecordArray[Rules]
    costs: RecordArray[Costs]
    nodes: RecordArray[Node]
    loads: Floats
    prices: Floats
    city: Floats
    km: Floats
    """By (park or candidate, candidate); infinite where no tunnel is allowed."""
    build_km: Floats
    """Likewise, in the standard size."""
    city_km: Floats
    """The straight distance, which city freight drives if it stays on the road."""
    legs: RecordArray[Link]
    """By (park, node): the lorry leg, of infinite length where there may be none. Its `build_km`
    is what it is priced by."""
    pairs: RecordArray[Pair]
    """By (lower-numbered end, other end)."""
    sizes: RecordArray[UsableSize]
    trial: RecordArray[Tunnel]
    """Space to size a tunnel in, without changing it."""
    nearest: Ints
    """By (park or candidate, rank): the candidates, nearest first."""
    parks: RecordArray[Park]
    tunnels: RecordArray[Tunnel]
    network: RecordArray[Network]
    saved_tunnels: RecordArray[Tunnel]
    """This and `saved_network` are the tunnels as they were before the current move."""
    saved_network: RecordArray[Network]
    leaders: Ints
    """By node: space for `connection.is_split`."""
    router: Router
    rng: Rng


@dataclass(frozen=True, eq=False)
class Scoring(Bundle):
    """The scenarios, and space to add a layout up in each. The scenario is the last axis."""

    probability: Floats
    forward: Floats
    """By (point, park, scenario)."""
    city: Floats
    """Laid out as `Forest.city`."""
    own: Floats
    """By (point, parcels or direct parcel-km, scenario), from the joined parks."""
    left_out_parcel_km: Floats
    city_parcel_km: Floats
    """These two are as in `Rules`."""
    rates: Floats
    """By (objective, quantity, scenario): objectives are linear in the quantities."""
    risk_aversion: Floats
    wanted: Floats
    """By (hub, park, scenario)."""
    carried: Floats
    """By (hub, scenario): one origin's freight that reaches the hub."""
    pipeline_loads: Floats
    """By (point, scenario)."""
    edge_loads: Floats
    entry_loads: Floats
    """By (park, hub, scenario): the load of an access tunnel."""
    quantities: Floats
    values: Floats
    """Of one objective."""


@dataclass(frozen=True, eq=False)
class TunnelDraft(Bundle):
    """Space to lay tunnels in. Rows are places in `Router.origins`; columns, in `Router.hubs`."""

    price: Floats
    load: Floats
    """Negative until the link is built."""
    best_load: Floats
    charge: Floats
    """What an unbuilt link adds to its price."""
    pending: Floats
    """By (park, hub), and after the hubs whether the park has any."""
    cost: Floats
    """Of reaching each hub in `open`."""
    open: Ints
    before: Ints
    """By column: the row from which its cheapest path comes."""


@dataclass(frozen=True, eq=False)
class Decoding(Bundle):
    """Space to build a new layout in."""

    draft: TunnelDraft
    ranking: Ints
    """The candidates, in the order in which they become hubs."""
    relieved: Ints
    """By park or candidate: whether it has got a new tunnel in this pass of repairs."""


class Schedule:
    """What a call of `anneal` does, and the best that it has found."""

    rounds: int
    points: int
    sites: int
    """These two say how much of `Search.points` and of `Search.sites` is in use."""
    forest_moves: int
    tunnel_moves: int
    hub_moves: int
    mending_moves: int
    temperature: float
    forest_heat: float
    """The temperature of forest moves, as a share of the others'."""
    mending_margin: float
    """A hub move that fails by less than this is mended before it is judged."""
    least_odds: float
    """The floor under the odds of a change to the tunnels or hubs."""
    least_forest_odds: float
    unspent_reward: float
    """What unspent capital earns, as a share of its shadow price."""
    penalty_rise: float
    penalty_fall: float
    excess_rise: float
    excess_fall: float
    surcharge_rise: float
    surcharge_fall: float
    """Each rise or fall is a factor, applied once a round."""
    least_excess_penalty: float
    least_shortfall_penalty: float
    least_stranded_penalty: float
    most_penalty: float
    least_capital_price: float
    most_capital_price: float
    best: float
    moves: float


class Memo:
    """What a change of tunnels added to the cost when it was last tried."""

    signature: float
    added: float


@dataclass(frozen=True, eq=False)
class Design(Bundle):
    """A layout without its routes, which follow from it."""

    nodes: RecordArray[Node]
    tunnels: RecordArray[Tunnel]
    network: RecordArray[Network]

    def copy(self) -> "Design":
        return Design(self.nodes.copy(), self.tunnels.copy(), self.network.copy())


@dataclass(frozen=True, eq=False)
class Search(Bundle):
    """All that one thread anneals with."""

    forest: Forest
    trunk: Trunk
    scoring: Scoring
    schedule: RecordArray[Schedule]
    points: Ints
    sites: Ints
    """Moves start at these points and candidates: the whole city's, or one district's."""
    memos: RecordArray[Memo]
    odds: Floats
    """By sort of change: the chance that one is tried. See `move_odds`."""
    best: Design
    spare_nodes: RecordArray[Node]
    """The spares hold the forest as it was before a hub move, while that move is being mended."""
    spare_loads: Floats
    spare_prices: Floats
    spare_ledger: RecordArray[Ledger]
    spare_network: RecordArray[Network]
