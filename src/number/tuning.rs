//! The sizes at which one method takes over from another, each with its reason. They decide the time, never the answer.

/// Work is counted in scattered multiplications. The panels of a factorisation do so many in the time of one.
pub(crate) const PANEL_SPEED: f64 = 3.0;

/// A dense inverse is quicker once a triangle of the sparse factors has one in this many of its entries.
pub(crate) const DENSE_SHARE: usize = 8;

/// Ordering by minimum degree takes about as long as this many multiplications for each transition.
pub(crate) const ORDERING_WORK: f64 = 300.0;

/// An entry of the factors takes as long as this many multiplications, in the solves that follow a factorisation and again
/// in making its pattern. The solves of a batch of pivots take this many times as long.
pub(crate) const ENTRY_WORK: f64 = 16.0;
pub(crate) const SOLVES_PER_BATCH: f64 = 2.5;

/// Beside the returns to its feedback set, a block takes about as long to set up as this many multiplications for each
/// transition.
pub(crate) const SUBSTITUTION_WORK: f64 = 60.0;

/// A feedback set is of use only if it holds at most one in this many states.
pub(crate) const FEEDBACK_SHARE: usize = 3;

/// A pivot by iteration costs as much as a dense update with this many entries for each transition.
pub(crate) const ENTRIES_PER_TRANSITION: usize = 600;

/// The solves of one round by iteration take about this many multiplications for each transition.
pub(crate) const ITERATION_WORK: f64 = 1000.0;

/// A walk repays a factorisation of this many times the work. It serves 200 pivots, each of which would take a seventh of
/// a round by iteration, but the solves with such factors take twice as long as making them.
pub(crate) const ROUNDS_PER_FACTORISATION: f64 = 10.0;

/// New factors are followed by new potentials, which take as long as this many multiplications for each state.
pub(crate) const EVALUATION_WORK: f64 = 100.0;

/// Ordering a well-mixed block of more states than this takes longer than iterating on it.
pub(crate) const STATES_TO_ORDER: usize = 3000;

/// Value iteration between two factorisations reads each transition this many times, and one more for each `SWEEP_WORK`
/// multiplications of a factorisation. It then takes about half as long, and more saves few rounds.
pub(crate) const SWEEPS: f64 = 3.0;
pub(crate) const SWEEP_WORK: f64 = 400.0;

/// Its changes are dropped if they undo more than this share of the round's own.
pub(crate) const UNDONE: f64 = 0.9;

/// If no action changes, it stops after one part in this many.
pub(crate) const IDLE_SWEEPS_SHARE: usize = 12;

/// A product of fewer multiplications is not worth a second thread.
pub(crate) const PRODUCT_TO_SHARE: usize = if cfg!(test) { 1000 } else { 8_000_000 };

/// Each part of a shared product packs the columns anew, which takes as long as several columns of the target.
pub(crate) const LEAST_WIDTH: usize = if cfg!(test) { 2 } else { 200 };

/// The most Jacobi steps between two greedy steps. By then single precision is used up, or the chain mixes slowly.
pub(crate) const JACOBI_STEPS: usize = 40;

/// A solve that factorises takes as long as this many pivots, and a solve by iteration as long as this few that iterate.
pub(crate) const PIVOTS_PER_SOLVE: [f64; 2] = [200.0, 4.0];

/// Following more changes of action than this takes longer than finding the recurrent classes anew.
pub(crate) const CHANGES_TO_FOLLOW: usize = 4;

/// Exact bases that are proven together. More share more work, and hold more memory.
pub(crate) const PROVEN_TOGETHER: usize = 128;

/// Up to this many pairs, a single solve goes on for savings that the error bound can absorb. In a large grid those can
/// take most of the rounds.
const PAIRS_TO_IDLE: usize = 5000;

/// Policy iteration alternates if a round undoes more than this share of the one before, and does little else.
pub(crate) const ALTERNATING: f64 = 0.75;

/// A walk that reports its progress counts the pivots to come once in this many, at the cost of one more.
pub(crate) const PIVOTS_PER_FORECAST: usize = 64;

/// Ties that outlast this many blocks need more precision.
pub(crate) const MAX_BLOCKS: u32 = 4;

/// Earlier solutions kept as starting points, and the states that they may have between them.
pub(crate) const WARM_STARTS: usize = 12;
pub(crate) const WARM_STATES: usize = 2_000_000;

/// Between two solves, a walk takes over if it needs no more pivots than the first of these, and than the second for
/// each piece. A piece by solves takes as long as 300 pivots, but a count of the pieces can be far too high.
pub(crate) const PIVOTS_TO_WALK: usize = 1000;
pub(crate) const PIVOTS_PER_PIECE: usize = 4;

/// So many pieces repay the walk's factors even where they fill in, and single solves would iterate.
pub(crate) const PIECES_TO_FACTORISE: usize = 12;

/// LPs with fewer states are always factorised.
pub(crate) const STATES_TO_ITERATE: usize = 200;

/// Finding a piece by blocks takes two solves, of about this many factorisations together.
pub(crate) const FACTORISATIONS_PER_PIECE: usize = 8;

/// However cheap its factors, a round of policy iteration takes as long as this many pivots of a walk.
pub(crate) const PIVOTS_PER_ROUND: usize = 24;

/// Where a policy keeps visiting fewer than one in this many states, the walk is not even tried.
pub(crate) const RARELY_VISITED: usize = 24;

/// Smaller LPs are walked from one base and pivot by pivot: nothing else would save what it costs.
pub(crate) const PAIRS_TO_SPLIT: usize = 2_000;

/// A solve by iteration takes as long as updating this many entries of a dense inverse for each transition.
pub(crate) const ENTRIES_PER_SOLVE: f64 = 2400.0;

/// In hardware floats, a batch whose prices must be gathered takes this many times as long as a run.
pub(crate) const GATHERING: f64 = 1.5;

/// A smaller model is solved in less time than it takes to look for bisimilar states.
pub(crate) const STATES_TO_MERGE: usize = 1000;

/// Looking at fewer of them is not worth a second thread.
pub(crate) const STATES_TO_SHARE: usize = 2000;

/// If more than one in so many states change their class, looking at all is quicker than finding their predecessors.
pub(crate) const MOVED_SHARE: usize = 6;

/// Policy iteration on the losses has this many rounds. Each one improves, so stopping early is safe.
pub(crate) const MAX_ROUNDS: usize = 50;

/// A layer that reads fewer values than this is not worth a second thread.
pub(crate) const WORK_TO_SHARE: usize = 60_000;

/// The outcomes that all passes over the targets of one total may weigh: about a minute's work.
const MOST_WORK: f64 = 2e10;

/// The values that a pass over the targets may keep. At 28 bytes each they stay under a gigabyte.
const MOST_VALUES: usize = 30_000_000;

/// In a smaller LP a single pivot takes no longer than its share of a batch.
const PAIRS_TO_BATCH: usize = 500;

/// A batch costs about this many single pivots to begin and to end, and more where a factorisation is dear. A shorter one
/// was a loss.
const COST_OF_BATCH: usize = 8;

/// A batch has at most this many times the cube root of the LP's size in pivots. The time of each then grows as their
/// square, and that to begin a batch as the size.
const BATCH_LENGTH: f64 = 4.0;

/// It lists this many pairs for each pivot. With fewer, a pair that is not listed is likely to enter first.
pub(crate) const LISTED_PER_PIVOT: usize = 4;

/// An advantage that rises is listed as one that falls this many times more slowly.
pub(crate) const RISING_DISTANCE: f64 = 4.0;

/// A path that size or measurement selects, which a test forces on a tiny model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Forced {
    Iteration,
    Krylov,
    DenseInverse,
    Shortlist,
    Windows,
    Blocks,
    Merging,
    Lists,
    Ranges,
    DoubleDouble,
    WideFloats,
}

/// The thresholds that a test may move, to take a tiny model down the path of a large one.
#[derive(Clone, Debug)]
pub(crate) struct Tuning {
    pub states_to_merge: usize,
    /// Merging must leave at most this share of the states.
    pub merged_share: f64,
    pub states_to_iterate: usize,
    /// With fewer successors a pair, a basis is nearly a forest: cheap to factorise, and slow to mix.
    pub successors_to_iterate: f64,
    /// The states from which a block is solved by Krylov's method, or a basis inverted, whatever its pattern.
    pub states_for_krylov: usize,
    pub states_for_inverse: usize,
    /// The pairs from which a walk goes by block pivots, however many states a policy keeps visiting.
    pub pairs_for_blocks: usize,
    pub pivots_to_walk: usize,
    /// The least number of windows of a walk.
    pub windows: usize,
    /// The cost of a piece, in factorisations, at which the walk of a small LP gives way to blocks.
    pub small_factorisations_per_piece: Option<usize>,
    pub pairs_to_batch: usize,
    pub cost_of_batch: usize,
    pub batch_length: f64,
    pub pairs_to_idle: usize,
    /// The precision to begin in: 0 is hardware floats, 1 double-double, and 2 wide floats.
    pub least_precision: u32,
    pub work_to_share: usize,
    pub most_work: f64,
    pub most_values: usize,
    /// The share of the usual number of totals that the distribution of a policy with thresholds keeps apart.
    pub detail: f64,
    /// How many values of a range of totals vector code reads in the time of one of a list.
    pub range_speed: usize,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            states_to_merge: STATES_TO_MERGE,
            merged_share: 0.75,
            states_to_iterate: STATES_TO_ITERATE,
            successors_to_iterate: 2.5,
            states_for_krylov: usize::MAX,
            states_for_inverse: usize::MAX,
            pairs_for_blocks: usize::MAX,
            pivots_to_walk: PIVOTS_TO_WALK,
            windows: 2,
            small_factorisations_per_piece: None,
            pairs_to_batch: PAIRS_TO_BATCH,
            cost_of_batch: COST_OF_BATCH,
            batch_length: BATCH_LENGTH,
            pairs_to_idle: PAIRS_TO_IDLE,
            least_precision: 0,
            work_to_share: WORK_TO_SHARE,
            most_work: MOST_WORK,
            most_values: MOST_VALUES,
            detail: 1.0,
            range_speed: 32,
        }
    }
}

impl Tuning {
    pub fn force(&mut self, path: Forced) {
        match path {
            Forced::Iteration => (self.states_to_iterate, self.successors_to_iterate) = (0, 0.0),
            Forced::Krylov => self.states_for_krylov = 0,
            Forced::DenseInverse => self.states_for_inverse = 0,
            Forced::Shortlist => {
                (self.pairs_to_batch, self.cost_of_batch, self.work_to_share) = (0, 0, 0);
                self.batch_length = 0.5;
            }
            Forced::Windows => {
                (
                    self.windows,
                    self.small_factorisations_per_piece,
                    self.work_to_share,
                ) = (5, Some(0), 0)
            }
            Forced::Blocks => {
                (
                    self.pairs_for_blocks,
                    self.pivots_to_walk,
                    self.pairs_to_idle,
                ) = (0, 0, 0)
            }
            Forced::Merging => (self.states_to_merge, self.merged_share) = (0, 1.0),
            Forced::Lists => self.range_speed = 0,
            Forced::Ranges => self.range_speed = usize::MAX,
            Forced::DoubleDouble => self.least_precision = 1,
            Forced::WideFloats => self.least_precision = 2,
        }
    }
}

/// In continuous time, the fastest pair moves with this chance in one tick. Below 1, no chain is periodic and no chance of
/// staying is lost to rounding; near 1, chains mix in the fewest ticks.
pub(crate) const TICK_SHARE: f64 = 0.875;

/// Up to this many states an explanation takes a moment at most, so it is sought in several ways and the best is kept.
pub(crate) const STATES_TO_EXPLAIN_TWICE: usize = 5_000;

/// Past this many states, a rule must settle this share of them or they are halved. Each halving may add a few rules,
/// but keeps the time near n·log n.
pub(crate) const STATES_TO_HALVE: usize = if cfg!(test) { 4 } else { 600 };
pub(crate) const LEAST_COVERED_SHARE: f64 = 1.0 / 24.0;

/// Rules are sought again this many times, with what the last ones brought about. More rounds seldom change them.
pub(crate) const REWEIGHTINGS: usize = 5;

/// Up to this many primes are recombined word by word. Beyond it, fast products of long integers repay their allocations.
pub(crate) const PRIMES_PER_GROUP: usize = if cfg!(test) { 5 } else { 256 };
