# The core's limits, tolerances and search constants, each with its reason.
# A number in quotes is pasted into the C as it stands, so that the compiler can fold it.

# Limits. Input past one is refused at once; below them, time and memory grow in proportion to the rows.
cdef enum:
    MAX_LISTS = 512
    MAX_INTERACTING_LISTS = 20  # in one group, whose 2^size cells are listed
    MAX_CLASSES = 100
    MAX_NODES = 1000
    MAX_COEFFICIENTS = 5000
    MAX_ENTRIES = 20_000_000  # of the coefficient table: classes × lists × terms
    MAX_ENUMERATED_LISTS = 20  # wherever all 2^J histories are visited
    MAX_ENUMERATED_CELLS = 268_435_456  # 2^28 strata × histories × classes
    MAX_PASTS = 262_144  # 2^18 kinds of past over all occasions, for expected counts
    MAX_STARTS = 100_000
    MAX_THREADS = 256
    MAX_STEPS = 1_000_000_000  # more than anyone waits for, and few enough to add up in an int

cdef extern from *:
    const double MAX_UNITS "9007199254740992.0"  # 2^53: a double counts no further
    const double MAX_PAST_WORK "2e10"  # pasts × lists × classes × strata: about a minute
    const double MAX_DRAWN_BYTES "2147483648.0"

# What counts as infinite or flat. Covariates are scaled, so one unit of θ is about one logit.
cdef extern from *:
    const double FAR "9.0"  # a coefficient beyond this, a chance of 1 in 8,000, may be on its way to infinity
    const double INFINITE_N "1e4"  # a size this many times the units seen stands for infinity
    const double INFINITE_SE "100.0"  # such a size is no maximum if its error is this many times as large
    const double FLAT_INFORMATION "1e-6"  # a standard error of a thousand logits
    const double FLAT_INFORMATION_PER_UNIT "1e-13"  # the rounding error of a sum over units
    const double NEARLY_FLAT "100.0"  # times that threshold, where a step must not rely on the direction
    const double DRIFT_OF_N "1e-3"  # N moves along a flat direction if a logit changes it by this share
    const double DRIFT "1e-4"  # so does any other quantity, as a share of its largest derivative
    const double PART_OF_DIRECTION "0.01"  # a coefficient that moves less along a direction has no part in it

# Scaling covariates.
cdef enum:
    SCALE_SAMPLE = 2048  # rows that give a centre and a spread to a few percent
    BULK_SAMPLE = 128  # rows for a median, which need only be rough
    FEW_LISTS = 8  # up to here a built-in summary of the past has much the same size in any data
    TYPICAL_HISTORIES = 64  # which then stand in for the data

cdef extern from *:
    const double OUTLYING "100.0"  # a deviation this many times the typical one is a few far values' doing
    const double FARTHEST "1e9"  # in spreads; past it one row's curvature drowns all the others'
    const double ROUNDING "1.7763568394002505e-15"  # 8 ε: values this close, relatively, are the same

# Constraints.
cdef extern from *:
    const double CANCELLED "1e-10"  # a difference this much smaller than its terms is zero: users round
    const double CANCELLED_WHEN_SCALED "8.881784197001252e-16"  # 4 ε: far centres leave real remainders
    const double CONSTRAINT_TOLERANCE "1e-6"  # for coefficients that were printed and typed in again
    const double SYMMETRY_TOLERANCE "1e-7"  # a new order of the classes must keep the constraints to this

# The random intercept.
cdef enum:
    FIRST_NODES = 40  # enough for a standard deviation up to about 2
    MAX_FOLDED_LISTS = 128  # summing the nodes out first costs the square of the lists, and soon gains nothing

cdef extern from *:
    const double NEGLIGIBLE_NODE "1e-18"  # a weight that cannot change a sum
    const double SETTLED_N "1e-3"  # the relative change that doubling the nodes may leave in N and its limits
    const double SETTLED_LOGLIK "1e-4"  # the same for the log-likelihood, for each thousand units
    const double SMALL_SPREAD "0.25"  # below this "sd", the likelihood is far from quadratic in it
    const double NO_SPREAD "0.01"  # and below this it is zero, as far as a search can tell
    const double NARROW_INTERVAL "0.05"  # up to this relative error of m, its limits follow from m and its error

# Sharing a pass among threads.
cdef enum:
    MAX_CHUNKS = 256
    CHUNK_WORK = 20_000  # rows × classes × predictors: a little more than starting a thread costs
    SUMS_MEMORY = 8_000_000  # doubles, for the sums of all chunks
    THREADED_SHARES = 50_000  # rows from which even a pass over the stored φ is worth threads
    PRODUCT_ROWS = 16384  # made-up rows in one pass, for expected information and the rank test
    LONG_SYSTEM = 200  # coefficients from which linear algebra takes long enough to look for Ctrl-C

# EM, and the solving for t and m.
cdef enum:
    MAX_EM_STEPS = 200_000
    WARM_UP_STEPS = 4  # of EM before Newton: they fill every class, and more gained nothing
    EM_CHECK_EVERY = 8  # iterations between looks at the Newton decrement, which costs a Hessian
    MAX_HALVINGS = 30
    MAX_ROOT_STEPS = 100  # a guard only: Newton's method takes two or three

cdef extern from *:
    const double MAX_M_STEP "3.0"  # a logit's quadratic model is no guide over more than a few units
    const double M_STEP_DAMPING "1e-12"  # of the largest diagonal entry: an empty class has no information
    const double MENDABLE "1e-4"  # a relative change of M small enough to correct derivatives to first order
    const double SETTLED_MISSED "1e-6"  # a relative change of M so small that a Taylor step finishes it
    const double NOISE "1e-15"  # the rounding error of a log-likelihood, relative to the sizes of its terms

# The trust region. A step's ratio is its gain over the gain that the quadratic model foresaw.
cdef enum:
    MAX_NEWTON_STEPS = 1000
    MAX_CREEPING_STEPS = 100  # of one logit each: twice what frees the solver from the farthest value allowed
    REUSE_WORK = 30_000  # rows × coefficients from which a Hessian is dear enough to use twice
    HUGE_ROWS = 100_000  # from which one pass fewer is worth some digits of the standard errors

cdef extern from *:
    const double DAMPING "1e-14"  # of the largest diagonal entry: its rounding error
    const double BULK_INFORMATION "1e3"  # for each unit: more in one coefficient is a far value's doing
    const double LEAST_DAMPING "1e-20"  # for a matrix of zeros
    const double FIRST_RADIUS "2.0"  # logits
    const double COLLAPSED_RADIUS "1e-4"  # a region this small means that the steps failed, not converged
    const double ACCEPTED_RATIO "1e-4"
    const double POOR_RATIO "0.25"  # shrink the region
    const double GOOD_RATIO "0.7"  # widen it
    const double SHORT_STEP "0.3"  # the Hessian changes little over this length
    const double NEGLIGIBLE_STEP "1e-7"  # taken without a pass: the Hessian is out by this, and N by its square
    const double HUGE_NEGLIGIBLE_STEP "2e-4"  # the same on HUGE_ROWS

# The levels of a coded factor.
cdef enum:
    LEAST_CODED_CHUNKS = 8  # so that threads can share a pass, however many sums a chunk has
    MAX_LEVEL_STEPS = 200  # for one level on its own
    SMALL_LEVEL = 400  # units, up to which a level often has several maxima among classes
    LEVEL_STARTS = 6  # for each such level, in opposite pairs
    UNITS_PER_LEVEL_COEFFICIENT = 5  # in the first subsample, where shrinkage makes up for the rest
    ROWS_PER_SLOT = 8  # made-up rows in the rank test, for each of a level's coefficients

cdef extern from *:
    const double LEAST_CORNER "1e-3"  # the share of its curvature that a term of rank one must leave to the levels
    const double LEVEL_SCATTER "2.0"  # logits, of a level's own starts
    const double LEVEL_SHRINKAGE "4.0"  # on subsamples, as if a level's coefficients had a deviation of half a logit

# Covariates with gaps.
cdef enum:
    RECORDS_PER_CHUNK = 4096
    SAMPLED_CHUNKS = 16  # from which a batch of each is enough for a logit's first steps
    MAX_SHARE_STEPS = 200  # a guard only: Newton's method takes about five from a fresh start
    MAX_CONJUGATE_STEPS = 2000  # likewise; they take about ten, and more where nearly all values are missing
    RANKED_COMPLETIONS = 32  # of one record, in the rank test
    DONOR_TRIES = 100  # at random, for a complete record that has the same lists

cdef extern from *:
    const double SHARE_TOLERANCE "1e-12"  # of the log-likelihood: a hundredth of what θ is allowed
    const double STEP_RESIDUAL "1e-7"  # the share of its square that conjugate gradients may leave in a step, or in V
    const double HESSIAN_RESIDUAL "1e-20"  # and in the Hessian, where a flat direction must stay flat
    const double SHARE_RIDGE "1e-6"  # keeps a logit finite where a value is never recorded, and moves nothing else

# Gains of log-likelihood at which to stop, and differences that matter.
cdef extern from *:
    const double SUBSAMPLE_TOLERANCE "0.3"  # sampling noise is larger
    const double LONE_TOLERANCE "3e-3"  # a lone maximum on all rows, which is polished next
    const double START_TOLERANCE "1e-6"  # enough to tell maxima apart
    const double PASSING_TOLERANCE "1e-2"  # on the way to a point of the profile: enough to stay on its branch
    const double PROFILE_TOLERANCE "1e-8"
    const double LARGE_PROFILE_TOLERANCE "1e-5"  # on large data, where each step is a pass over all rows
    const double FINAL_TOLERANCE "1e-10"
    const double SAME_HEIGHT "1e-5"  # ten times what a start may leave
    const double SAME_HEIGHT_SHARE "1e-12"  # and the rounding error of a huge log-likelihood
    const double SAME_SIZE "0.02"  # in log(1 + m): maxima of one height and this close are one
    const double EXACTLY_LEVEL "1e-7"  # along a ridge, or out towards an infinite coefficient

# The search from many starts.
cdef enum:
    MAX_MAXIMA = 12
    BATCH = 6  # starts; the first batch has this many for each class after the first
    MAX_FIRST_BATCHES = 4  # up to this many classes after the first
    LEAST_BATCHES = 3  # of the first one's size, unless the maximum is firm; twice as many with behaviour
    EXTREMES_STREAM = 2_000_000  # numbers of the starts at m = 0 and far out, apart from all others
    MAX_DEFAULT_STARTS = 300
    LARGE_ROWS = 12_000  # on more, only a subsample is searched, and the interval's ends are not
    FIRST_SUBSAMPLE = 1500  # units; fewer often lack the small classes
    UNITS_PER_COEFFICIENT = 25  # and at least this many for each coefficient
    SUBSAMPLE_GROWTH = 6
    DEAR_STEPS = 80  # on rows enough to sample, the most for a start or a rival; the best alone goes on
    BRIEF_STEPS = 24  # within these, a climb shows whether it leads anywhere
    SAMPLING_NOISE = 10  # plus half the coefficients: a maximum further behind on a subsample is dropped

cdef extern from *:
    const double SEARCH_WORK "1e6"  # rows × classes × predictors, summed over the default starts
    const double RIDGE_SEARCH_WORK "2e4"  # starts crawl on a ridge, and no one maximum is of interest
    const double THREADED_START_WORK "400.0"  # a smaller start is over before a thread has begun
    const double FIRM_WEIGHT "0.35"  # the largest standard error of a class's log-weight at a firm maximum
    const double UNSEEN_MAXIMA "0.02"  # stop when this share of further starts would find a new maximum

# The trial of a class that may be one too many.
cdef enum:
    SPLIT_STREAM = 3_000_000  # numbers of the splits, apart from all other starts

cdef extern from *:
    const double NOISE_GAIN "5.0"  # a spare class gains less log-likelihood than this,
    const double NOISE_GAIN_EACH "1.5"  # plus this for each of its coefficients: three times the mean of χ² / 2
    const double NOISE_SPREAD "5.0"  # with k in the dozens, k / 2 + this × √k is less: seven deviations of χ² / 2
    const double TRIAL_WORK "3e6"  # rows × steps on all the rows, or else enough for two climbs
    const double RUNAWAY "200.0"  # a coefficient this large, and still climbing, is fitting single records
    const double SPLIT_SCATTER "0.4"  # logits
    const double EMPTY_CLASS "50.0"  # minus the log-weight of a class that changes no sum

# Climbs in the vector lanes.
cdef enum:
    BATCH_IN_LANES = 24  # the most starts that all vary the same best point
    LONG_STRIDE = 4  # steps at once for a coefficient that is bound for infinity
    ROUNDS_BETWEEN_LOOKS = 64  # for Ctrl-C: a round takes microseconds

# The rank test.
cdef enum:
    GENERIC_POINTS = 4
    RANK_TEST_ROWS = 2000

cdef extern from *:
    const double RANK_TOLERANCE "1e-11"  # of score products with a unit diagonal: far above their rounding
    const double VANISHED_SCORE "1e-12"  # a diagonal entry this far below the largest is rounding, not scaled up
    const double RIDGE_STRIDE "1.1"  # the factor of m at which to look for a ridge that only these data leave
    const double RIDGE_DRIFT "1e-8"  # the share of m by which a logit along a ridge must move it
    const double PRODUCT_NOISE "1e-13"  # the rounding error of those products, with a wide margin

# The profile and the interval.
cdef enum:
    MAX_PROFILE_STEPS = 300
    MAX_PROFILE_ROUNDS = 50  # each begins again from a higher maximum
    MAX_JUMPS = 3  # times that a jump in the profile is doubted
    CHALLENGE_STREAM = 1_000_000  # numbers of the fresh starts at the ends, apart from those of the search
    STARTS_PER_CHALLENGER = 3  # so a likelihood that needed many starts gets many at its ends too
    CHALLENGE_STEPS = 200
    CHALLENGERS_AT_ONCE = 48  # in the vector lanes; those after one that succeeds run again
    CHALLENGED_POINTS = 12  # of a traced curve
    FEW_POINTS = 3
    MAX_TAILS = 16  # loose slopes that get a start of their own above the estimate

cdef extern from *:
    const double Z_95 "1.9599639845400536"
    const double HORIZON "1e6"  # m = this × n² ends the search; two lists that share one unit give n² / 4
    const double EDGE "0.5"  # with fewer units missed, it is c(m) and not the data that closes the interval
    const double FAR_OUT "1e3"  # times the units seen: a branch that never falls is all but level by here
    const double LOOSE_SLOPE "0.5"  # a standard error, in the logit that it moves most
    const double TAIL_SHARE "0.15"  # of the Wald half-width: a slope that adds less to m has no branch that matters
    const double TAIL_START "3.0"  # standard errors out
    const double LOST_BRANCH "5.0"  # a branch this far below the best known is not followed
    const double HIGHER_BRANCH "1e-3"  # a fresh start must gain this to count as another branch
    const double LIMIT_TOLERANCE "1e-4"  # of the log-likelihood at a limit
    const double LAST_STEP "1e-3"  # in log(1 + m), as are the next three: a step that needs no check
    const double TINY_LAST_STEP "2e-4"
    const double CLOSED_BRACKET "1e-7"
    const double MAX_REACH "4.0"  # a longer step would slip off its branch
    const double LOOSE_LIMIT_TOLERANCE "0.02"  # before a tiny last step, as on large data
    const double NOBODY_MISSED "1e-6"  # below this a log-normal interval has no width
    const double VAST_UNITS "1e12"  # past this, rounding hides a drop of two in the log-likelihood

# Parts of the population, each against a quadratic for the rows outside it. A gap of g z² between the exact and the
# expanded log-likelihood at a limit moves that limit by about g times its distance from the estimate.
cdef enum:
    FEW_ROWS = 500  # on these the exact profile is as quick
    MAX_EXPANDED_PASSES = 1000  # a part takes about 20, and a few hundred if its own coefficients are infinite
    LEAST_MISSED_OUTSIDE = 10  # with fewer, t moves too far for a quadratic

cdef extern from *:
    const double LARGE_PART "0.3"  # a part with this share of the rows, or all but this of the missed, saves nothing
    const double CURVATURE_GROWTH "10.0"  # for each logit: a logistic row's log-curvature changes by at most one
    const double SMALL_GAP "1.5e-3"  # too small to be worth an exact pass; the guess at a gap runs 20 times high
    const double MENDABLE_GAP "3e-3"  # the most that a first-order correction could leave, of which it leaves half

# Drawing from a fit, whose chances have rounding and the solver's tolerance in their last digits.
cdef extern from *:
    const double TIE_SHARE "1e-8"  # a number this close to a threshold, relatively, is taken to be on it,
    const double WIDEST_TIE "1e-5"  # and at most this many units, so that hardly any other draw is touched

# Expected counts.
cdef enum:
    STRATA_ABREAST = 64  # that go through the lists together
    ABREAST_MEMORY = 1_000_000  # doubles for each thread; a larger model takes fewer strata at a time

# Flags and checks.
cdef enum:
    IDENTICAL_UNITS = 10  # on both lists, and on neither: fewer could be chance
    IDENTICAL_SAMPLE = 30  # the fewest units seen in which to look

cdef extern from *:
    const double RIVAL_SHARE "0.1"  # a rival's N is clearly different by this share,
    const double RIVAL_LEAST_SHARE "0.01"  # or by this share and two standard errors

# The test of fit. Its three parts together raise `poor_fit` for under 1% of right models.
cdef enum:
    FILLED_CELL = 10  # units seen, from which a cell's deviance is as χ² has it
    SMALL_EXPECTED = 5  # numbers of captures are pooled until this many units are expected
    LEAST_STRATA = 500  # that are tested, however dear each is

cdef extern from *:
    const double DEVIANCE_LEVEL "0.004"
    const double MARGIN_LEVEL "0.002"  # for the numbers of captures, and again for all the pairs together
    const double SPARSE_EXCESS "0.2"  # the most by which a smaller cell's deviance exceeds 1, on average
    const double MISFIT_THAT_MATTERS "2e-4"  # deviance for each unit: an odds ratio of 1.08 between two lists
    const double FEW_LOST "0.1"  # the share of units lost on capture below which the margins are judged
    const double MARGIN_WORK "5e6"  # a few milliseconds; more strata than this pays for are sampled
    const double MAX_MARGIN_WORK "2e8"
