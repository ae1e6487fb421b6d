//! What one solve leaves for the next.

/// Where an iteration starts, and what it leaves for the next.
#[derive(Clone, Default)]
pub(crate) struct Guess {
    pub policy: Vec<u32>,
    /// The potentials of r² and r, and last their gains; empty if unknown.
    pub potentials: Vec<[f64; 2]>,
    /// The weights of the two in the cost that was minimised.
    pub mix: [f64; 2],
    /// For each pair, how much more it surely costs than another of its state; infinite if it may not be chosen.
    pub margins: Vec<f32>,
    /// Whether this iteration, or a Krylov method on the blocks of a basis, has proved too slow on the LP.
    pub mixes_slowly: bool,
    pub krylov_fails: bool,
}
