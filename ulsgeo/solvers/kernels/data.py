"""The arrays that kernels share. Node numbers are the problem's.

The `Forest` is the two lower tiers: hubs, pipelines, spokes and the last mile. The `Trunk` is the
tunnels. They meet in the hubs' volumes, which the forest sets, and prices, which the trunk sets.
"""

from dataclasses import dataclass

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.solvers.kernels.bundle import Bundle
from ulsgeo.solvers.kernels.chance import Dice
from ulsgeo.solvers.kernels.jit import Index, Table


class Rules:
    """Sizes and limits. A room is a capacity less its margin."""

    parks: int
    first_point: int
    least_hubs: int
    ample_hubs: int
    """A new layout starts with no more, however many candidates there are."""
    max_hubs: int
    allow_spokes: bool
    has_city: bool
    joint: bool
    """Whether city freight shares the routing LP. If not, it takes plain shortest paths first."""
    first_fit: Index
    first_park: Index
    """A load vector is [expected | each scenario, if each must fit | expected from each park].
    Its columns from `first_fit` up to `first_park` must fit the room."""
    hub_room: float
    pipeline_room: float
    tunnel_room: float
    unserved_room: float
    tunnel_target: float
    pipeline_target: float
    tolerance: float
    """Fewer parcels than this are rounding error."""
    least_excess: float
    """Added to any excess, so that a slight one is still worth mending."""
    span_km: float
    """The scale of a long route."""
    stretch: float
    """The governing load of a new tunnel, as a multiple of its expected load."""


class Costs:
    """What one of each thing adds to the weighted total, and the penalties of soft limits."""

    hub: float
    spoke: float
    tunnel_km: float
    pipeline_km: float
    forward_parcel_km: float
    city_parcel_km: float
    pipeline_parcel_km: float
    surface_parcel_km: float
    hub_handling: float
    spoke_handling: float
    tunnel_vacancy: float
    pipeline_vacancy: float
    excess: float
    shortfall: float
    stranded: float


class Site:
    """What is given about a node."""

    surface_room: float
    cost_factor: float
    direct_parcel_km: float
    x: float
    y: float
    keep_built: bool
    keep_pipeline: bool
    keep_server: bool


class Node:
    """What is decided about a node, and what that costs."""

    built: bool
    parent: int
    server: int
    pipeline_km: float
    pipeline_build_km: float
    last_mile_km: float
    cost: float
    excess: float


class Link:
    """An allowed link, seen from one end. `build_km` is its length times its cost factor."""

    node: Index
    km: float
    build_km: float


@dataclass(frozen=True, eq=False)
class Lists(Bundle):
    """Each node's links: `links[start[n, 0]:start[n, 1]]` go to candidates, and those up to
    `start[n, 2]` to points, each run shortest first."""

    start: Ints
    links: Table[Link]


class Ledger:
    """Running totals of the forest."""

    cost: float
    excess: float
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
    nodes: Table[Node]
    loads: Floats
    ledger: Table[Ledger]


SURFACE, PIPED = 0, 1


@dataclass(frozen=True, eq=False)
class Forest(Bundle):
    rules: Table[Rules]
    costs: Table[Costs]
    sites: Table[Site]
    parcels: Floats
    """Each node's own load vector."""
    miles: Lists
    """For a point, who may serve it."""
    reach: Lists
    """For a node, the points that it may serve."""
    pipes: Lists
    sweep: Ints
    """The points in the order in which a new forest takes them."""
    near: Ints
    """For each node, the nearest points."""
    nodes: Table[Node]
    loads: Floats
    """By (node, SURFACE or PIPED, column of the load vector)."""
    prices: Floats
    """By (hub, park): the marginal cost of bringing one more parcel through the tunnels."""
    ledger: Table[Ledger]
    journal: Journal
    agenda: Table[Agenda]
    waiting: Ints
    """Points that a move has released."""
    loose: Ints
    """Spokes that a move has cut from their parents."""
    keys: Floats
    dice: Dice


class Tunnel:
    """A built tunnel or access tunnel, with what its last routing left as a warm start."""

    start: int
    end: int
    keep: bool
    toll: float
    stretch: float
    city: float
    load: float


class Network:
    """The size and the score of the built tunnels."""

    count: int
    signature: float
    """A sum of hashes, one a tunnel."""
    build_km: float
    forward_parcel_km: float
    city_parcel_km: float
    vacant: float
    stranded: float
    city_stranded: float
    """Of city freight that took plain shortest paths."""


class Edge:
    """A hub-to-hub tunnel in the routing LP. Tolls and lengths are both in km."""

    a: Index
    b: Index
    next_at_a: int
    next_at_b: int
    tunnel: int
    km: float
    room: float
    toll: float
    rise: float
    load: float


class Label:
    """A hub in one origin's tree of shortest tolled paths. Node 0 stands for the root."""

    pred: Index
    via: Index
    """The edge from `pred`; the number of edges if freight enters the network here."""
    extra: int
    marked: bool
    stranding: bool
    """Whether entering here means giving up: the origin has no real way in at this hub."""
    entry_km: float
    demand: float
    flow: float
    potential: float
    rise: float


class Basic:
    """A basic variable outside the trees: an origin's extra arc or, with no origin, a slack."""

    origin: int
    edge: Index
    tail: Index
    head: Index
    next_extra: int
    value: float
    change: float
    norm: float
    """The squared length of its row of the inverse."""


class Basis:
    hubs: int
    edges: int
    origins: int
    """Those in the LP: the first of `Router.origins`."""
    city_weight: float
    stranding_km: float
    tolerance: float
    value: float
    """The dual value at which the last solve stopped."""


@dataclass(frozen=True, eq=False)
class Router(Bundle):
    basis: Table[Basis]
    origins: Ints
    """The parks, then the built hubs."""
    hubs: Ints
    """The tail of `origins`."""
    weights: Floats
    """By origin: the cost of its km, relative to forward freight's."""
    edges: Table[Edge]
    first_edge: Ints
    labels: Table[Label]
    """By (origin, hub)."""
    order: Ints
    """By (origin, rank): its hubs, each after its `pred`."""
    basics: Table[Basic]
    inverse: Floats
    """Of the working basis: by (basic, edge)."""
    queue: Ints
    stale: Ints


@dataclass(frozen=True, eq=False)
class Trunk(Bundle):
    rules: Table[Rules]
    costs: Table[Costs]
    nodes: Table[Node]
    loads: Floats
    prices: Floats
    km: Floats
    """By (park or candidate, candidate); infinite where no tunnel is allowed."""
    build_km: Floats
    nearest: Ints
    """By (park or candidate, rank): the candidates, nearest first."""
    city: Floats
    """Expected parcels between two candidates, both ways together, in the upper triangle."""
    tunnels: Table[Tunnel]
    network: Table[Network]
    saved_tunnels: Table[Tunnel]
    saved_network: Table[Network]
    router: Router
    dice: Dice


@dataclass(frozen=True, eq=False)
class Tally(Bundle):
    """The scenarios, and room to add a layout up in each. The scenario is the last axis."""

    probability: Floats
    forward: Floats
    """By (point, park, scenario)."""
    city: Floats
    """Laid out as `Trunk.city`."""
    own: Floats
    """By (point, parcels or direct parcel-km, scenario)."""
    rates: Floats
    """By (objective, quantity, scenario): objectives are linear in the quantities."""
    risk_aversion: Floats
    wanted: Floats
    """By (hub, park, scenario)."""
    carried: Floats
    """By (node, scenario)."""
    edge_loads: Floats
    quantities: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class Sketch(Bundle):
    """Room to lay tunnels in. Rows are places in `Router.origins`; columns, in `Router.hubs`."""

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


class Schedule:
    """What a call of `anneal` does, and the best that it has found."""

    rounds: int
    forest_moves: int
    tunnel_moves: int
    hub_moves: int
    mending_moves: int
    temperature: float
    forest_heat: float
    """The temperature of forest moves, as a share of the others'."""
    promise: float
    """A hub move that fails by less than this is mended before it is judged."""
    penalty_rise: float
    penalty_fall: float
    least_penalty: float
    least_stranded: float
    most_penalty: float
    best: float
    moves: float


class Memo:
    """What a change of tunnels added to the cost when it was last tried."""

    signature: float
    added: float


@dataclass(frozen=True, eq=False)
class Design(Bundle):
    """A layout without its routes, which follow from it."""

    nodes: Table[Node]
    tunnels: Table[Tunnel]
    network: Table[Network]

    def copy(self) -> "Design":
        return Design(self.nodes.copy(), self.tunnels.copy(), self.network.copy())


@dataclass(frozen=True, eq=False)
class Search(Bundle):
    forest: Forest
    trunk: Trunk
    tally: Tally
    schedule: Table[Schedule]
    memos: Table[Memo]
    best: Design
    spare_nodes: Table[Node]
    """With the other spares, the forest from before a hub move that is being mended."""
    spare_loads: Floats
    spare_prices: Floats
    spare_ledger: Table[Ledger]
    spare_network: Table[Network]
