//! Every cost and threshold of the choice. Times are in gradients.

// Factors.

/// Bytes for factors when the user sets no limit. Any machine that runs a problem with factors this
/// large has as much to spare.
pub(super) const DEFAULT_FACTOR_MEMORY: usize = 4 << 30;
/// Under a limit, factors get one of this many parts, and the states the rest.
pub(super) const MEMORY_PARTS: usize = 2;
/// The factors that must fit at once: those of two levels, and one that is being formed.
pub(super) const FACTORS_AT_ONCE: usize = 3;
/// What a factorisation may cost. Beyond it, as on large 3D meshes, fill-in has won.
pub(super) const COSTLIEST_FACTOR: f64 = 5000.0;
/// A level keeps the factors of active sets in one of this many parts of the factors' memory, since
/// the restart cycle has a few dozen levels.
pub(super) const ACTIVE_SET_PARTS: usize = 32;
/// The same for the responses of a modal step, of which a hierarchy has few.
pub(super) const RESPONSE_PARTS: usize = 4;

// Cycles or the loop, where no propagator serves.

/// The loop must cost this many times the coarse steps, since lanes save only half of it over two or
/// three sweeps, and cycles repeat the coarse steps too.
pub(super) const MGRIT_REPAYMENT: f64 = 16.0;
/// A shorter run has too few steps in each interval to make up for packing its lanes.
pub(super) const SHORTEST_MGRIT_RUN: usize = 1 << 14;
/// Several sweeps gain so little that the coarse steps must be a smaller share still.
pub(super) const SHORTEST_SWEPT_RUN: usize = 1 << 18;
/// Each further digit takes another sweep, and beyond this there are more sweeps than lanes gain.
pub(super) const TIGHTEST_SWEPT_TOLERANCE: f64 = 1e-9;

// The coarse step and the hierarchy.

/// About the solves of a run with implicit coarse steps. If they and the factors cost more than the
/// loop, Chebyshev steps are the better choice.
pub(super) const TYPICAL_SOLVES: f64 = 512.0;
/// The stages of a Chebyshev step grow with the root of its length times L. Here they are millions.
pub(super) const STIFFEST_CHEBYSHEV: f64 = 1e13;
/// A spatial coarse step is one gradient step for this many fine ones, which halves each axis.
pub(super) const SPAN_PER_SPATIAL_STEP: f64 = 4.0;
/// With this many, all that its grid cannot hold dies within an interval, and more would only cost time.
pub(super) const MOST_SPATIAL_STEPS: f64 = 16.0;
/// Its steps are at most this over L, so that they still damp all that their grid holds.
pub(super) const SPATIAL_REACH: f64 = 1.5;
/// A Chebyshev step's stages overshoot a kink or a bound, the more the longer it is.
pub(super) const LONGEST_CONSTRAINED_CHEBYSHEV: usize = 64;
/// Up to this many steps, the automatic intervals are no longer than that anyway.
pub(super) const SHORT_CONSTRAINED_RUN: usize = 128 * LONGEST_CONSTRAINED_CHEBYSHEV;
/// A Hessian that varies changes fastest at the start, so the loop takes one in this many steps first.
pub(super) const VARYING_LEAD_IN: usize = 16;
/// The same where only the active set changes, which settles sooner.
pub(super) const ACTIVE_SET_LEAD_IN: usize = 64;
/// With a constant β the velocity is forgotten in `1/(1 − β)` steps. An interval this many times
/// longer behaves like gradient flow.
pub(super) const OVERDAMPED: f64 = 8.0;
/// Modes that know nothing of g must not go further than this between two proxes, or a wave runs so
/// far into a bound that its frequency is wrong and the cycles stop contracting.
pub(super) const LONGEST_BLIND: usize = 2;
/// Multiplications in a sweep of such modal steps, about a second's worth, beyond which the loop is
/// used unasked.
pub(super) const COSTLIEST_BLIND_SWEEP: f64 = 4e9;
/// Restart cycles in the search for the minimiser at which modes are taken. A search that succeeds
/// takes far fewer.
pub(crate) const LINEARISING_CYCLES: usize = 50;

// Coarser spaces and working sets.

/// They have stopped paying if this many cycles do not halve ‖G‖. The active set of a fine grid can take
/// about as many to settle.
pub(super) const CRAWL: usize = 16;
/// Or after this many in all, several times what any problem that suits them has needed.
pub(super) const MOST_LEVEL_CYCLES: usize = 256;
/// A working set has at least this many columns beside the support. Fewer would cost more looks at all
/// columns than they save.
pub(crate) const FEWEST_NEW_COLUMNS: usize = 48;

// The restart cycle.

/// Each level's step is this many times longer. Its relaxation then covers the range of stiffness
/// between it and the next in a few steps.
pub(super) const RESTART_COARSENING: usize = 4;
/// A cycle takes a multiple of this many steps on each level, and nothing ends it sooner. Beyond this factor the
/// steps alone would take longer than whole runs with the default.
pub(super) const LARGEST_RESTART_COARSENING: usize = 1 << 10;
/// Implicit levels need a factor each. With room for fewer, they reach no further than Chebyshev steps.
pub(super) const FEWEST_IMPLICIT_LEVELS: usize = 16;
/// The longest implicit step, in fine steps. It is past any condition number that rounding allows.
pub(super) const LONGEST_IMPLICIT: f64 = 1e24;
/// The longest Chebyshev step, which already has tens of thousands of stages.
pub(super) const LONGEST_CHEBYSHEV: f64 = 1e9;

// Windows of a method's own iterates.

/// The loop looks at ‖G‖ each time its steps have grown by one in this many, so it overshoots little.
pub(super) const LOOP_WINDOW_PARTS: usize = 32;
/// A look costs a few gradients, which this many steps make up for.
pub(super) const SHORTEST_LOOP_WINDOW: usize = 16;
/// MGRIT needs long windows to gain, so each is at least half of all steps before it.
pub(super) const MGRIT_WINDOW_PARTS: usize = 2;
/// The steps that fill the fewest automatic intervals.
pub(super) const SHORTEST_MGRIT_WINDOW: usize = 1024;
/// A checkpoint is saved between windows, so they stop growing here.
pub(super) const LONGEST_WINDOW: usize = 1 << 22;

// Newton's equations.

/// What a factor on some of the unknowns is taken to cost, if the term calls it cheap.
pub(super) const CHEAP_FACTOR: f64 = 20.0;
/// The same if the Hessian must be formed first.
pub(super) const FORMED_FACTOR: f64 = 100.0;
/// A factor that costs more waits until as many iterations have failed without it. So no more than
/// half of the time is lost, whichever is the better.
pub(super) const EXPENSIVE_FACTOR: f64 = 30.0;
/// With fewer unknowns, ordering and factoring a sparse matrix takes less than the cycles of coarser spaces.
pub(super) const FEWEST_COARSENED: usize = 4000;
/// Coarser spaces that suit a matrix gain a digit in about this many cycles at worst. A factor is
/// considered only once they have failed to, since even its cost takes an ordering of the matrix.
pub(crate) const CYCLES_BEFORE_FACTOR: f64 = 8.0;
/// With no bounds one factor does all. It wins if it costs less than the cycles for all digits.
pub(super) const SOLVE_BY_SPACES: f64 = 400.0;
/// From this size on it seldom does, and the ordering that would tell costs a third as much as they do.
pub(super) const MOST_ORDERED: usize = 200_000;
/// A factor that costs fewer iterations than this is formed at once.
pub(crate) const FEWEST_ITERATIONS: f64 = 4.0;

// Problems with a term h, and nearly linear ones.

/// The active set method gets so many rounds from a cold start, which is about half the time of an interior point method.
pub(super) const COLD_ROUNDS: usize = 12;
/// A Hessian with this share of its entries is dense.
pub(super) const DENSE_HESSIAN: f64 = 0.1;
/// A dense program with fewer unknowns is factored in less time than a few sweeps take.
pub(super) const FEWEST_SWEPT: usize = 100;
/// Its rows are few if it has this many unknowns for each.
pub(super) const UNKNOWNS_PER_ROW: usize = 10;
/// Below this many entries, no factor can be too large or too slow.
pub(super) const SMALL_PROGRAM: usize = 20_000;
/// The copies that a solver holds of each entry of a factor, in bytes.
pub(super) const BYTES_PER_ENTRY: usize = 24;
/// The iterations of an interior point method, and the solves in each with those of its refinement.
pub(super) const INTERIOR_ITERATIONS: f64 = 15.0;
pub(super) const INTERIOR_SOLVES: f64 = 12.0;
/// Primal-dual steps come first if f has at least this share of L as its curvature, in a problem with so many rows.
pub(super) const WELL_CONDITIONED: f64 = 0.05;
pub(super) const FEWEST_STEPPED: usize = 2000;
/// An l1 weight below this share of the largest slope at the origin makes a wide fit nearly a linear program.
pub(super) const TINY_L1: f64 = 1e-5;
