"""The planner's tuning constants. They steer the search and the strength of the bound, and never what is a valid plan.

Prices and temperatures are in units of a typical server's power. Work is in steps, each about the time that it takes
to price one leg of a chain. docs/architecture.md explains the other words.
"""

from dataclasses import dataclass, fields
from typing import Annotated

from vnfpp.runtime.constants import compiled_in

# Guards of the arithmetic, which are not for tuning.
ROUNDING = 1e-9  # relative: more than sums in another order can differ by
SOLVER_TOLERANCE = 1e-6  # relative: ten times what HiGHS allows its duals
TINY, HUGE = 1e-300, 1e300  # stand in for 0 in a divisor, and for infinity in a product

Share = Annotated[float, "from 0 to 1"]


@compiled_in
@dataclass(frozen=True, repr=False)
class Tuning:
    # --- The size of a problem, in replicas, decides how it is searched.
    tiny_replicas: int = 40  # up to here an exact score after every kept move is affordable
    large_replicas: int = 1500  # above this, threads gain more by sharing one solution than by one each
    huge_replicas: int = 45_000  # above this, each gets so few steps that the search stays cool and local

    # --- The budget: a base for the many first solutions, and a part for the replicas. Both grow less than the problem.
    base_steps: float = 1.2e6  # about a fifth of a second
    base_steps_only_packing: float = 6e6  # a perfect packing takes long to find, and these steps are cheap
    base_replicas: int = 8  # the size that gets just the base
    base_most_multiple: int = 10  # of that size, beyond which the base grows no more
    base_exponent: float = 0.8  # below 1, as small problems need relatively more first solutions
    steps_per_replica: float = 1e4  # enough to move each some hundreds of times
    steps_cap: float = 1.2e6  # times replicas to the next power, so that large sites take seconds
    steps_cap_exponent: float = 0.4  # moves are local, and their gains on a large site add up
    huge_budget_share: Share = 0.24  # four times the steps would save only about 1% more
    change_budget_share: Share = 0.3  # a re-plan or a repair starts near a good solution
    change_steps: float = 3e6  # and should take about a second
    change_steps_per_replica: int = 200  # which still visits every replica
    budgeted_change_share: Share = 0.6  # with --max-starts there is more to gain
    steps_per_allowed_start: float = 2e4  # so the work grows with the starts allowed

    # --- Multi-start: how many solutions each stage takes on. The first solution matters most, so many are tried.
    stages_tiny: tuple[int, ...] = (32, 8, 2)
    stages_usual: tuple[int, ...] = (12, 4, 2)
    stages_large: tuple[int, ...] = (4, 1)
    first_stage_few: int = 2  # where only the packing matters, or the problem is huge: they then differ little
    first_stage_share: Share = 0.4  # of the budget: enough to rank them truly
    first_stage_share_large: Share = 0.15  # large solutions rank truly sooner
    first_stage_share_few: Share = 0.1  # likewise
    first_stage_rounds: int = 2  # one guided, and one on the true energy
    later_stage_rounds: int = 4  # the survivors can afford to cool slowly

    # --- First solutions. The first four have set styles, as (confined, spare room, spread), and the rest are drawn.
    set_styles: tuple[tuple[bool, float, float], ...] = (
        (False, 0.02, 1.0),  # the best servers, wherever they are
        (True, 0.02, 1.0),  # chains inside racks, which keeps the switches above them off
        (False, 0.0, 1.5),  # tight, and spread widely so that few spares are needed
        (True, 0.06, 0.7),  # loose, and in few racks
    )
    most_spare_room: Share = 0.08  # more would open servers that the search must close again
    style_noise: float = 0.1  # in logarithms: enough to reorder near ties
    style_noise_tiny: float = 0.5  # a tiny problem's optimum is often far from the greedy choice
    order_noise_exponent: int = 3  # services differ by decades in size, so their order needs more noise

    # --- Sizing.
    loss_weight: float = 0.2  # in a violation: loss moves by decades where latency moves by halves
    growth_step_divisor: int = 64  # a VNF with many replicas grows by this fraction at a time, for speed
    most_traded_replicas: int = 4  # cheap ones taken for one dear one; more rarely pay
    least_replica_cost: float = 1e-6  # so that a replica that takes no resources is not free
    domain_cost: float = 0.4  # each further failure domain leaves about this much of a server unused
    first_wait_per_leg: int = 2  # in a virtual switch's service times, until a solution shows the true wait
    most_network_share: Share = 0.5  # of a service's slack that sizing sets aside for the network
    loss_share_for_vnfs: Share = 0.99  # of max_loss, as the network loses little
    least_loss_share_for_vnfs: Share = 0.4  # however much failures were seen to lose
    shrink_wait_margin: float = 1.2  # on the measured wait, as fewer replicas will be laid out anew
    grow_wait_margin: float = 1.1  # likewise, where most replicas stay
    start_cost_in_sizing: float = 1e3  # in a re-plan, the number of new replicas counts before their size
    pool_stagger: float = 0.5  # equal services would all give way at one price, so each gets a slightly different one
    pool_price_step: float = 1.15  # small at first, so that no more give way than must
    pool_price_doubles_from: int = 4  # after that, small steps only waste time
    pool_price_most: float = 1e4  # by now every VNF is at its fewest

    # --- The choice of servers.
    least_server_power: float = 1e-3  # so that servers that draw nothing still cost something to open
    nearness_weight: float = 1e-4  # only breaks ties between equal racks
    least_resource_price: Share = 0.05  # of the dearest one's: a plentiful resource can still run out on one server
    most_zones_in_program: int = 12  # each adds rows to the linear program; the search sees to the others
    most_cells_in_program: int = 8000  # solved in well under a second
    cell_widths: tuple[float, ...] = (0.01, 0.1, 0.5, 2.0)  # in logarithms: coarser until the cells are few enough
    least_server_fraction: Share = 0.3  # the program's smaller leftovers usually fit in the gaps of other servers
    near_racks: int = 8  # kept for each rack and each end: moves beyond them rarely pay

    # --- Packing.
    racks_tried: int = 6  # of each kind for one service: later ones are no likelier to do
    clear_improvement: Share = 0.9  # a later choice of rack must be this much better than a preferred one
    refused_value_share: Share = 0.9  # a rack that refused a service is not tried with one nearly as large
    refusals_until_full: int = 200  # scans then start after the server, which keeps first fit linear
    overfill_in_packing: float = 0.5  # plus its share of a server, against 1 for each replica over a quota

    # --- The cost that local search lowers.
    violation_price: int = 50  # at first: far above what one move can save
    most_violation_price: float = 1e7  # so that rounding does not swamp the energy
    least_violation: float = 0.02  # what any violation counts for, so that the last trace is worth removing
    vnf_down_violation: float = 3.0  # of a VNF that a failure leaves with no replica: worse than most overloads
    price_growth: float = 1.5  # each time that a service is still outside its limits
    delay_price_decay: Share = 0.9  # slower than it grows, so that the congestion does not come straight back
    loss_as_wait: int = 100  # a lost packet counts for this many service times of a typical VNF
    overfill_price_share: Share = 0.4  # of the violation price: overfill is the easier to work off
    least_overfill: float = 0.1  # what any overfill counts for, on top of its share of a server
    tiny_price_divisor: int = 10  # a tiny problem's plans are few, and the ways between them lead through faults
    replica_price: float = 1e-7  # where servers draw nothing: fewer replicas are then still better
    fill_price: float = 0.3  # rewards full servers, so that there is a slope towards emptying one
    switch_price: float = 0.1  # likewise, towards leaving a switch unused
    switch_price_confined: float = 1.0  # its whole idle power, where the style is to keep switches off
    start_price_fewest: int = 20  # where the fewest starts come first: above any saving of one move
    violation_over_start: int = 4  # and a limit comes before a start

    # --- Rounds of server elimination and annealing.
    elimination_share: Share = 0.4  # of a round; annealing needs the rest to use the room that it frees
    elimination_share_huge: Share = 0.25  # annealing still has most to gain there
    elimination_share_only_packing: Share = 0.95  # annealing then has nothing to gain
    least_annealing_share: Share = 0.5  # even where elimination ran over
    annealing_share_only_packing: Share = 0.01  # just enough for the exact score
    hot: float = 0.02  # about what a poor pairing of two replicas costs
    hot_tiny: float = 0.3  # enough to open a server now and then
    hot_huge: float = 0.004  # there is no time to undo much that goes uphill
    hot_falls_by: Share = 0.7  # over the rounds, so that later rounds keep more of what earlier ones found
    cold: float = 0.0005  # next to no move uphill
    part_cooling: int = 3  # a part cools only by this factor in a round, as the next round goes on from there
    refresh_every_replicas: int = 4  # kept moves per replica between exact scores, which keeps those a small share
    tail_steps_per_replica: int = 4  # what an exact score takes more where there are bursts or percentiles
    price_updates: int = 40  # in one annealing: time to react between two, yet enough to grow by decades
    extra_rounds: int = 3  # with more replicas, where limits are still missed
    start_price_eliminating: float = 0.3  # under --max-starts, so that the starts that save most are made first
    start_price_falls_to: Share = 0.01  # of that price, so that the last round takes any that is left
    start_price_annealing: float = 0.5  # high, as annealing's starts close no server

    # --- Large solutions are improved in parts, each a set of racks.
    part_rounds: int = 12  # racks are dealt anew each round, so that most pairs of them meet
    part_extra_rounds: int = 6  # where limits are still missed
    part_extra_divisor: int = 8  # those rounds are shorter, as few services are left to mend
    replicas_per_two_parts: int = 30_000  # few parts, so that most replicas can meet
    replicas_per_two_parts_huge: int = 8000  # a part's arrays then stay in the cache, which halves a step's time
    most_parts: int = 40  # with more, too many services span several parts and cannot be resized
    part_patience: float = 3e4  # steps for one elimination: there are plenty of others to try
    rejoin_divisor: int = 20  # of a round, to mend what the parts did to the queues that they share
    empty_rack_weight: float = 1e-3  # so that empty racks are dealt out too

    # --- The moves of annealing.
    spare_slots: int = 3  # into which a VNF can grow. Each costs time at every refresh
    spare_slots_divisor: int = 8  # and this fraction of its replicas more
    few_replicas: int = 100  # below this, slots cost next to nothing
    spare_slots_few: int = 6  # so there are more
    violated_chance: Share = 1 / 3  # that the replica is one of a service outside its limits
    service_move_chance: Share = 0.16  # moves of a whole service cost several times more than an exchange
    service_move_chance_violated: Share = 0.4  # but are what cures most violations
    usual_service_replicas: int = 10  # a larger service is moved whole less often, in proportion
    relocate_service_share: Share = 0.25  # of those moves; the others resize, which is kept more often
    swap_servers_chance: Share = 0.01  # elimination does most of this
    swap_servers_chance_soft: Share = 0.1  # except where overfill is allowed: the choice of servers is then the task
    overfill_chance: Share = 1 / 3  # that a move overfills a server, where the schedule allows it
    swap_back_chance: Share = 1 / 3  # that an exchange sends a replica back although there is room
    most_evicted: int = 4  # in one exchange: longer ones are hardly ever kept
    ring_steps: int = 8  # along a server's replicas to draw one. The ring turns, so all get their turn
    lone_service_chance: Share = 1 / 3  # that a relocated service sends no other back
    most_swapped_replicas: int = 40  # a larger service is not sent back, as it would rarely fit
    open_in_rack_chance: Share = 0.25  # that a relocated service may switch on servers that were not selected
    tries_for_room: int = 8  # for a new replica
    tries_for_donor: int = 64  # to find a VNF that can give up its place in a full pool

    # --- Where a replica is sent.
    running_server_chance: Share = 1 / 3  # back to where its VNF is running, which saves a start
    open_chance: Share = 0.01  # a server that is off hardly ever pays
    open_chance_needed: Share = 0.3  # unless limits are missed, or servers are overfull
    open_chance_swap: Share = 0.6  # a whole server's replicas are best moved to an empty one
    open_share_for_new: Share = 0.3  # of those chances, for a new replica, which gets several tries
    quiet_log_idle: float = -0.4  # a replica that is idle for two thirds of the time gains by quiet neighbours
    quiet_tournament: int = 4  # servers compared for it, at most
    tries_in_rack: int = 6  # to draw a server that is on
    best_first_exponent: int = 3  # skews the draw of a server to switch on towards its rack's best
    # One draw in [0, 1) chooses a server that is on. Above these two, it is in the rack of the replica's neighbour.
    beside_below: Share = 0.15  # its neighbour's own server, which takes the leg off the network
    anywhere_below: Share = 0.55  # any server, which is where most packing gains are
    # The same draw chooses the rack of a server to switch on. Between these two, it is any that is in use.
    open_anywhere_below: Share = 0.1  # any rack at all, so that none is out of reach
    open_beside_above: Share = 0.3  # its neighbour's, which keeps the leg local
    nearby_rack_above: Share = 0.85  # in both cases: not its neighbour's rack, but one near to that or to its ends

    # --- Server elimination. One draw in [0, 1) chooses among the first three, and otherwise several are exchanged.
    close_one_below: Share = 3 / 8  # close a server and open none, which saves most
    exchange_one_below: Share = 4 / 8  # close one, and open better ones
    close_rack_below: Share = 5 / 8  # close a whole rack, which saves its switch
    rack_saving: float = 0.3  # what that switch is taken to draw
    fresh_rack_chance: Share = 1 / 3  # that the servers to open lie in a random rack, and not beside others
    emptiest_of: int = 8  # servers compared at most, to find one that does little for its power
    elimination_draws: int = 300  # with no promising change among so many, there is taken to be none
    least_patience: int = 3000  # steps for one attempt. Most succeed soon or never, so more is drawn by logarithms
    eviction_tries: int = 9  # servers tried for one replica before the attempt is given up
    eviction_allowance: float = 0.5  # that the cost may rise by meanwhile, as the saving comes only at the end
    eviction_start_harm: float = 0.2  # in servers of overfill, so that a server where the VNF runs is preferred
    eviction_order_harm: float = 1e-6  # breaks ties in favour of the first targets

    # --- Working off overfill, by guided local search.
    overfill_targets: int = 48  # servers of the same rack that are looked at, which is most racks whole
    overfill_targets_elsewhere: int = 144  # and of the others: enough to find a gap, whatever the site's size
    most_compared: int = 32  # replicas of one server, as pairs of them are compared
    least_weighted_overfill: float = 0.02  # what any overfill counts for, so that fewer servers have some
    weight_growth: float = 1.001  # new weights grow, so that old ones fade
    most_weight_increment: float = 1e3  # weights are then scaled back, before they lose precision
    relief_allowance: float = 0.002  # that one move may cost, even above the ceiling
    first_relief_share: Share = 0.1  # of the energy, that making an overfull solution fit may cost
    most_refused_reliefs: int = 8  # moves that cost too much, before the weights are raised instead

    # --- The coarse search: what it takes a rack and a copy to be.
    size_options: int = 24  # sizes of a copy, at most
    size_option_queueing_share: Share = 0.9  # each leaves at most this much of the queueing of the one before
    dearest_size_option: float = 2.5  # times the cheapest: a service that needs more is better moved
    scarce_pool_margin: float = 0.1  # a pool with less room than this share is taken to be scarce
    scarce_pool_price: int = 10  # on its VNFs, so that the others grow in their place
    representative_utilisation: Share = 0.3  # of a server's virtual switch and links: about that of a full server
    least_noticed_utilisation: Share = 0.1  # below it a queue's wait is within a ninth of that with no load
    easy_utilisation: Share = 0.25  # a copy that loads a queue by less is not worth splitting
    unusable_room: Share = 0.03  # that packing leaves on a rack's servers
    room_left_alone: Share = 0.5  # of a server, that a copy which needs its own leaves unused on average
    last_servers_tried: int = 12  # for the rest of a rack's demand, which is enough to meet each kind of server
    crowding_price: int = 10  # on the square of the room that a rack lacks for that
    resource_price_share: Share = 0.1  # of the resources' value, on top of whole servers: a slope on each stair
    congested_from: Share = 0.95  # utilisation, beyond which few limits can be kept
    congestion_price: int = 400  # so that a queue at its rate counts for as much as a limit missed threefold
    copies_down_violation: int = 30  # so that giving up a spare copy is never the cheap way to ease a link
    remembered_detours: int = 2**16  # routes; a power of two

    # --- The coarse search: its budget. Some first solutions come from it, and it goes on where the network binds.
    greedy_per_layout: int = 6  # among the first solutions, until it is seen which do better
    layout_steps_multiple: float = 1.8  # of a greedy one's steps, as a layout's first form is poor
    packed_layout_share: Share = 0.6  # of those steps, for local search once it is packed: enough to rank it
    later_layout_share: Share = 0.5  # of the greedy ones whose place they take, so that the time is much the same
    breadths: tuple[float, ...] = (1.0, 0.0, 0.5, 0.25, 1.0, 0.75, 0.0, 0.9)  # of first layouts, by turns
    binding_energy_ratio: float = 1.05  # first solutions that ignore the links must do this much worse
    nearly_full: Share = 0.9  # of a resource, from which a rack can seldom take a whole service more
    layout_stages: tuple[int, ...] = (16, 8, 4)  # how many layouts each stage takes on
    layout_budget_multiple: float = 3.0  # of the usual budget, which was not enough
    layout_reheat: Share = 0.4  # of the first temperature, in later stages
    packed_budget_multiple: float = 3.0  # likewise, for local search on the best layouts
    most_breaches_repaired: int = 12  # where another placement holds: more are hardly ever mended, and slow to check
    repairs_of_promising: int = 3  # which one that is far cheaper gets all the same, to come down to that many
    rack_packing_share: Share = 0.1  # of the usual budget, for each layout that is packed
    layout_corrections: int = 3  # rounds in which waits that were underestimated are corrected
    correction_margin: float = 1.5  # on what was missed, as the next packing will differ

    # --- The coarse search: annealing.
    rack_order_noise: float = 0.3  # in logarithms, as a rack's merit is a rough guess
    layout_hot: float = 0.3  # enough to open a server now and then
    layout_cold: float = 0.002  # well below the step between two kinds of server
    layout_fault_price: int = 2  # at first: about what closing a rack saves
    layout_fault_price_growth: int = 200  # by the end, when the least violation outweighs any saving
    draws_for_violated: int = 2  # further draws of a service, while the one drawn is inside its limits
    draws_for_rack: int = 8  # to find one that will do
    far_rack_chance: Share = 0.1  # that one will do which is too far for all of a service's packets
    few_copies: int = 3  # a service with more is dealt anew less often, in proportion
    like_rates: int = 4  # places either way in the order of rates
    # One draw in [0, 1) chooses the move. Above these five, it empties a rack, which costs the most.
    move_copy_below: Share = 0.4
    swap_copies_below: Share = 0.82
    redeal_below: Share = 0.86
    recount_below: Share = 0.94
    move_service_below: Share = 0.98  # all its copies, as one alone may have nowhere better to go
    # Another chooses the rack. Above these two, it is any.
    rack_in_use_below: Share = 0.5
    rack_nearby_below: Share = 0.75

    # --- What the search's other loops cost in steps, by measurement.
    failures_per_step: int = 4
    stations_per_step: int = 8
    pairs_per_step: int = 24
    servers_per_step: int = 8
    sums_per_step: int = 16

    # --- Repair after failures are checked exactly.
    most_repairs: int = 12  # each checks every failure again. The first half may also search for lower energy
    repair_temperature: float = 0.001  # low, so that little else changes
    repair_energy_tolerance: float = 1.005  # a repair that costs less than this is not worth another search
    allowance_margin: float = 1.2  # on what the estimate missed, so that one repair is usually enough
    allowance_growth: Share = 0.2  # of that, at least, so that a service that fails again is treated differently
    most_allowance_share: Share = 0.25  # of a limit's slack. Beyond it a queue overflows, and derating has to help
    near_miss: float = 1.1  # times a limit: about what faster VNFs can make up for
    allowance_clearance: float = 1e-6  # keeps a service that held just inside its limit
    hot_utilisation: Share = 0.5  # from which a queue that a failure loads is taken to be the trouble
    noticeable_rise: float = 1.01  # in its load
    derating_step: Share = 0.97  # at least, so that each repair changes something
    least_derating: Share = 0.2  # lower, and the search would see overload everywhere

    # --- Re-planning.
    fullest_after_consolidation: Share = 0.96  # fuller servers can rarely be packed without further starts
    adjust_share: Share = 0.25  # of a change's steps, to grow or to shrink before the search proper
    grow_hot: float = 0.01  # warm enough to make room for the new replicas
    grow_cold: float = 0.001  # and then to settle
    shrink_temperature: float = 1e-4  # only to take back replicas that were needed after all
    few_starts: int = 40  # up to here, other orders of the steps and other ways to make room are tried
    orders_tried: int = 20  # where a VNF runs short. Among so few steps, some are then likely to avoid it
    starts_compared: int = 64  # for the one that does least harm. Comparing all would take quadratic time
    way_nodes: int = 10_000  # of the search for ways to make room, which take about half a second
    way_servers: int = 6  # of each sort for one replica: all those of a tiny site
    most_making_way: int = 5  # replicas, as longer chains of moves are beyond those nodes
    fewer_starts_tried: int = 3  # VNFs that in turn must do with a replica less, while that fails
    ways_checked: int = 4  # against the limits, after which local search does better
    ways_checked_tiny: int = 100  # a tiny problem's checks are quick
    from_scratch_share: Share = 0.5  # of the replicas: with more starts allowed, a new plan may be within reach

    # --- The least cost.
    most_price_over_power: float = 1e6  # of a typical offer and server: costs that differ by less are a tie
    outlying_offer: int = (
        10  # times the cost of a plan: beside such an offer, the search hardly sees the others' prices
    )
    least_cost_share: Share = (
        1e-5  # of the dearest offer, that the bound counts: a hundred times the solver's tolerance
    )

    # --- The bound and the proofs. Any values keep them valid.
    bound_groups: int = 100  # of like replicas, which keeps its program quick
    bound_least_busy: float = 0.02  # replicas that are hardly busy count as alike
    bound_replicas_per_server: int = 10  # and so do those of which this many keep a server busy
    bound_tenants: int = 8  # each has unknowns of its own
    bound_layers: int = 32  # from the ends, as each takes a pass over the graph
    bound_whole_unknowns: int = 64  # server classes or barriers: with more, a few nodes prove little
    bound_nodes: int = 24  # of branch and bound, a few milliseconds each. They settle the totals, and more add little
    branch_on_switches: int = 100  # the weight of a total of switches, which decides most, against 1 for a server class
    branch_on_servers: int = 10  # and of a tenant's servers, which come next
    bound_tolls: tuple[int, ...] = (1, 3)  # times the least share of a switch: few racks can share it that well
    bound_toll_on_one_kind: int = 10  # likewise, as the best rack may have few of a kind
    bound_kinds_tolled: int = 3  # in that way, as each takes a pass over the services
    bound_options: int = 10  # ranges of a VNF's number of replicas; more are hardly ever chosen
    bound_option_divisor: int = 40  # the k-th range is about k of these fractions wide
    bound_slack_parts: int = 128  # each VNF's queueing is rounded down to one, which loses a few percent of the slack
    bound_copies: int = 32  # that are priced one by one; all larger numbers get one price
    lost_share_multiples: tuple[int, ...] = (3, 30)  # of max_loss: guesses at which gives the best floor on waiting
    most_zones_checked: int = 200  # for room, each with the zones inside it, which takes quadratic time
    most_zones_with_flows: int = 16  # the busiest, as each takes a maximum flow
    most_failures_checked: int = 8  # of each kind, likewise
    most_cuts_in_series: int = 3  # as many as the tiers of a data centre

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type is Share and not 0 <= value <= 1:
                raise ValueError(f"{field.name} is {value}, and must lie between 0 and 1.")
            if field.type is int and not (isinstance(value, int) and value >= 1):
                raise ValueError(f"{field.name} is {value}, and must be a whole number of 1 or more.")


TUNING = Tuning()
