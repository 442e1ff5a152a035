//! The contents of a checkpoint.

/// What a driver saves between cycles.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// Counts.
    pub integers: Vec<u64>,
    /// States and histories, kept to the bit.
    pub vectors: Vec<Vec<f64>>,
    /// Notes for the report.
    pub notes: Vec<String>,
}
