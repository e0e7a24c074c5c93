"""Every number that tunes the search, with its reason.

They bear on how long a search takes and on which local optimum it finds. None can make a plan
wrong, for every plan is audited. The values were found by trial, and none is known to be the best.
docs/benchmarks.md shows what each heuristic pays; run that benchmark after changing one.

Tolerances stand beside their code, and Ipopt's own options in `backends/ipopt_options.py`.
"""

# Model sizes, in variables. The effort of a search goes by the variables that are free to move,
# and Ipopt's settings go by all of them.

TINY_MODEL = 500
"""Up to here, all the starts of a small model take about a second together."""
SMALL_MODEL = 1_500
"""Up to here, a solve costs less than the effort to shorten it."""
LARGE_MODEL = 5_000
"""Beyond this, one more solve of the whole model is a wait that the user notices."""
HUGE_MODEL = 30_000
"""Beyond this, Ipopt's factors take hundreds of MB, and MUMPS can stall on its pivots."""

# Scaling.

MAX_STOCK_SCALE = 32
"""A stock is scaled by its range, up to so many steps' flow, since a range may be "unlimited"."""
UNEVEN_SCALE = 64
"""A variable so many times off the basin's common scale would be better off with its own."""
UNEVEN_SHARE = 0.01
"""If no more are so, the common scale stays: it keeps a start from dynamic programming intact."""

# The multistart.

MANY_STARTS = 16
"""The default for a small model, whose starts are cheap."""
FEW_STARTS = 2
"""The default for any other. After dynamic programming its starts differ by little."""
STARTS_AGREE = 1e-4
"""Starts within this share of the net benefit have met one optimum, so no more are made."""
RESCUE_SECONDS = 8.0
"""For finding any plan after a stop. It is less than the time that a worker is given to stop."""
RESCUE_MIN_ITERATIONS = 12
"""After so many, the point at which Ipopt was stopped is a better start than a fresh one."""
RESCUE_WARM_UP_ITERATIONS = 16
"""About half the usual warm-up, which brings a fresh start much of the way to a good plan."""

# The first point of a start. Ranges are in typical values of a variable.

MAX_SAMPLED_SIZE = 100
"""A `max` of 1e9 means "no limit", and says nothing about where good sizes or storages lie."""
WINDOW_MIN_YEARS = 4
"""Sizes are first estimated on a window of years. With fewer, one dry year decides them."""
WINDOW_MIN_YEARS_IF_HUGE = 8
"""Each iteration that better sizes save is worth more in a huge model."""
WINDOW_DIVISOR = 12
"""On a long horizon the window is one year in so many, so its solve stays a small part."""
NEW_SIZE_SHARE = 0.7
"""Of its upper bound, for what is newly built. A dam must be large to have a head that pays."""
MAX_NEW_SIZE = 30
"""The most for such a size, since its upper bound may mean "no limit"."""

# Dynamic programming, in turn with Ipopt.

FIRST_LEVELS = 36
"""Of a store's first grid. The work of a pass grows with the square of this."""
KEPT_LEVELS = 8
"""In each refinement. With two neighbours each, they cost less than the first grid."""
REFINEMENTS = 3
"""Each divides the spacing by three, so the last is a thousandth of the store's range."""
DOWNSTREAM_KNOTS = 10
"""On each side of no change. Each costs one operation of all the nodes below."""
SHORTFALL_WEIGHT = 4.0
"""On the penalty for using water that is not there, which would earn at several plants."""
MAX_ROUNDS = 6
"""A bound on the time, if the gain does not fall below MIN_ROUND_GAIN sooner."""
MIN_ROUND_GAIN = 2e-4
"""Of what the plan earns. A round that gains less is the last, for the next would gain less."""
MIN_ROUND_GAIN_IF_SMALL = 2e-6
"""The same for a small model, whose rounds cost next to nothing."""
POLISH_GAIN_RATIO = 10
"""Ipopt can multiply what dynamic programming gained, so a tenth of the least gain is polished."""

# Ipopt.

WARM_UP_ITERATIONS = 30
"""On the convex part of the Hessian. They bring a model with survey tables near its optimum."""
NEARLY_CONVEX = 1e-3
"""Of the turnover. If the exact Hessian gains no more after the warm-up, one start is enough."""
STALL_ITERATIONS = 5
"""A branch is given up if its progress over so many iterations, ..."""
STALL_FACTOR = 20
"""... taken so many times over, would not reach the incumbent."""
INITIAL_BARRIER = 0.03
"""Below Ipopt's own 0.1, which would push a start from dynamic programming far off its bounds."""
BARRIER_TOLERANCE_VARIABLES = 10_000
"""Beyond this size Ipopt's barrier tolerance grows, as a few stragglers would hold up each fall."""
SIZING_ITERATIONS = 20
"""From a plan for other prices, so many iterations bring the sizes near their new optimum."""
DRAFT_ITERATIONS = (60, 80, 80)
"""For each draft of a huge stochastic program: enough for its sizes, if not its operation."""

# Integer variables in a nonlinear model.

FEW_INTEGERS = 12
"""Beyond so many, branch and bound on Ipopt takes too long."""
MAX_NODES = 150
"""Of that branch and bound, once it has an incumbent. Without one it goes on 100 times as long."""
MAX_FLIPPED_BINARIES = 60
"""Up to so many can each be flipped in turn, at the cost of a solve each."""
MAX_FLIP_SOLVES = 200
"""A bound on the time that flipping takes."""
ROUNDED_RELAXATIONS = 5
"""The best few relaxations are all rounded, since rounding can change their order."""
LINEARISED_GAP = 2e-3
"""The gap for HiGHS on a linearisation, which is itself no more exact than this."""

# Limits that can be waived, such as dead storage.

MAX_PROVEN_WAIVERS = 1_500
"""Beyond so many, a proof by branch and bound takes far longer than finding the plan did."""
MAX_WAIVER_NODES = 200
"""Of HiGHS's branch and bound on them. More would mostly go to the proof, not to the plan."""
WAIVER_GAP = 1e-5
"""Its gap when it only proposes a regime, which Ipopt then solves exactly."""
MAX_REGIME_REPAIRS = 8
"""Elastic solves in search of a regime that has a plan. After so many, there is likely none."""
REPAIR_WEIGHT_GROWTH = 30
"""Of the penalty on a breach that a repair has left, so that the next one tries another way."""
MAX_REPAIR_WEIGHT = 1e5
"""A greater penalty would spoil the elastic program's scaling."""
MAX_REGIME_SWITCHES = 20
"""A bound on the time of moving to a neighbouring regime, which costs a solve each time."""
MAX_REGIME_PROPOSALS = 3
"""Each costs a mixed-integer and a nonlinear solve."""
REGIME_RADIUS = 6
"""A proposal may change so many steps on either side of a waived one: half a year of months."""
FEW_WAIVERS = 200
"""In a small model with up to so many, a proposal may change them all."""
MAX_PROPOSED_WAIVERS = 600
"""With more than these to choose, a proposal would take longer than the rest of the start."""
REGIME_IMBALANCE = 1e-3
"""Of a row's typical value. A start whose water balances miss by more may be in a wrong regime."""

# The proven bound. None of these can make it wrong: they bear on how tight it is, and how soon.

BOUND_WORK_A_VARIABLE = 0.021
"""The most work that `--bound` does. Work is counted, not timed, so that a run can be repeated.

Its unit is about a second of one core.
"""
LEAST_BOUND_WORK = 30.0
MOST_BOUND_WORK = 300.0
GAPS_THAT_WILL_DO = ((0.001, 0.0), (0.01, 0.04), (0.0295, 0.3))
"""`--bound` ends at each of these gaps, once it has spent so much of its work."""
WORK_OF_AN_ARC = 6e-6
WORK_OF_A_PROGRAM = 0.006
WORK_OF_AN_ENTRY = 2.5e-5
"""Of a linear program with 100,000 entries. A larger one takes more for each."""
UNTUNED_GAP = 0.0125
"""First prices that leave no more than this at the plan's own design are not tuned at once."""
WORK_OF_A_START_A_VARIABLE = 6e-4
STARTS_SHARE_OF_WORK = 0.25
"""With `--gap`, further starts get this much beside the bound's work."""
CUT_ROUNDS = 6
"""Of tangents at a relaxed solution. Further ones gain less than a branch does."""
MOST_NODES_A_ROUND = 256
"""A round's tasks are what the ranks can share, but a long round is slow to learn from results."""

FEWEST_PRICED_STEPS = 12
"""With fewer steps, branching on the linear relaxation is quicker than pricing the stores."""
STORES_SHARE_OF_LOSS = 0.5
"""Stores are priced only where the linear relaxation owes this much of its excess to them."""
NARROW_WINDOW = 0.03
WIDE_WINDOW = 0.3
"""The first prices come from relaxations that keep each stock within these shares of its range."""
DESIGN_WINDOW = 0.01
"""Likewise for the design, in the wide one."""
WIDE_PRICE_SHARES = (0.0, 0.85)
"""Those of the wide one are tried in these mixes with those of the narrow one."""
FIRST_PRICE_RADIUS = 0.015
"""Of a price. A large lake gains by any difference between steps, so prices must move little."""
REACH_GROWTH = 1.4
REACH_SHRINKAGE = 0.7
REACH_REGROWTH = 1.5
"""From one spell of tuning to the next."""
PATHS_KEPT = 10
MASTER_STRETCHES = 5_000
"""The paths in the master program are cut into about so many. Its time grows with their square."""
PRICE_TRIALS_JUDGED = 5
LEAST_PRICE_GAIN = 0.06
"""Of the gap: tuning ends when so many trials have closed less than this."""
MOST_PRICE_TRIALS = 20
MOST_PRICING_CELLS = 40
"""Tuning takes as many cells as refining has come to, since their error would mislead it."""

FIRST_ERROR_SHARE = 0.5
"""Of the gap. Once the stores' cells and boxes account for less, the prices are tuned."""
ERROR_SHARE_SHRINKAGE = 0.6
"""New prices undo a spell of refining, so each goes further than the one before."""
TUNING_THAT_PAYS = 0.5
"""Of the gap: after a spell of tuning that closes this much, the next may come as soon."""
LEAST_PRICE_SHARE = 0.5
"""Of the gap: if narrow boxes show that the prices account for less, they are left as they are."""
LEAST_SPELL_GAIN = 0.05
"""Of the gap: a node whose last two spells closed less than this is split."""
RENT_STEP = 0.5
"""Of a rent, for a step whose design is off by the width of the box."""
WIDEST_RENT_BOX = 0.4
"""Of the whole range. The path of a wider box tells too little to move the rents by."""
FIRST_TOLL_STEP = 0.08
"""Of a typical toll. Heads differ by about so much between boxes that are split."""
RIVAL_LEAD = 0.1
"""Of the gap: a store's best design is looked for only if it seems to lead the plan's by this."""
DIVE_DEPTH = 14
"""A box that is halved so often stands for one design."""
MOST_RIVALS = 3
"""Of the plan's design, in tuning."""
FIRST_CELLS = 14
CELL_GROWTH = 1.45
MOST_CELLS = 160
DESIGN_LOSS_SHARE = 0.15
"""About this much of the rent on the width of a box is an error of the bound."""
CELL_LOSS_SHARE = 1.2
"""Of the design's error: beyond this, more cells are cheaper than more boxes."""
