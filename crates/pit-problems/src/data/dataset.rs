//! Samples with their targets.

use pit_core::Fingerprint;

use super::matrix::Matrix;

/// Samples as rows, each with a target.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Dataset {
    /// The features X.
    pub features: Matrix,
    /// The targets y. For text labels, each one's place in `classes`.
    pub targets: Vec<f64>,
    /// The text labels in ascending order; empty if the targets are numbers.
    pub classes: Vec<String>,
    /// What a reader passed over, such as a title.
    pub notes: Vec<String>,
    pub(crate) names: ColumnNames,
}

/// What a file calls the features, for notes. It is no part of the data, so all values are equal.
#[derive(Clone, Debug)]
pub(crate) enum ColumnNames {
    /// Numbers that count from this one.
    Numbers(usize),
    Listed(Vec<String>),
}

impl Default for ColumnNames {
    fn default() -> Self {
        Self::Numbers(1)
    }
}

impl PartialEq for ColumnNames {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl ColumnNames {
    pub(crate) fn name(&self, at: usize) -> String {
        match self {
            Self::Numbers(first) => (first + at).to_string(),
            Self::Listed(names) => names.get(at).cloned().unwrap_or_else(|| (at + 1).to_string()),
        }
    }
}

impl Dataset {
    /// Samples with numbers for targets.
    pub fn new(features: Matrix, targets: Vec<f64>) -> Self {
        Self {
            features,
            targets,
            classes: Vec::new(),
            notes: Vec::new(),
            names: ColumnNames::default(),
        }
    }

    /// Adds the data to a checkpoint's fingerprint.
    pub fn fingerprint(&self, key: &mut Fingerprint) {
        self.features.fingerprint(key.values(&self.targets));
    }

    pub(crate) fn label(&self, target: f64) -> String {
        self.classes
            .get(target as usize)
            .map_or_else(|| target.to_string(), |class| format!("{class:?}"))
    }
}
