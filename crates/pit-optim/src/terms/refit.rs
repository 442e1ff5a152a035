//! What a loss on data is asked, and answers, where its columns are nearly dependent.

/// What a refit may take.
#[non_exhaustive]
pub struct RefitLimits<'a> {
    /// It ends once the objective can fall by no more than this share.
    pub tolerance: f64,
    /// The bytes for its factors.
    pub bytes: usize,
    /// The multiplications for all of them.
    pub work: f64,
    /// Whether it should stop.
    pub is_interrupted: &'a dyn Fn() -> bool,
}

/// The lowest point that a refit has found.
#[non_exhaustive]
pub struct Refit {
    /// The point.
    pub point: Vec<f64>,
    /// The objective there.
    pub objective: f64,
    /// How far that is above the least one, or ∞ if the search was cut short.
    pub gap: f64,
    /// The names of the columns that are nearly dependent.
    pub columns: String,
}

impl Refit {
    /// With these fields.
    pub fn new(point: Vec<f64>, objective: f64, gap: f64, columns: String) -> Self {
        Self { point, objective, gap, columns }
    }
}
