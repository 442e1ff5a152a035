//! Samples with their targets.

use pit_core::Fingerprint;

use crate::error::{Error, check_finite};
use crate::matrix::Matrix;

/// Samples as rows, each with a target.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Dataset {
    /// The features X.
    pub features: Matrix,
    /// The targets y. For text labels, each one's place in `classes`.
    pub targets: Vec<f64>,
    /// How much each row counts: a weight of 2 is the row given twice, and one of 0 leaves it out.
    /// By default all count alike.
    pub weights: Option<Vec<f64>>,
    /// The text labels in ascending order; empty if the targets are numbers.
    pub classes: Vec<String>,
    /// What a reader skipped or encoded, such as a title.
    pub notes: Vec<String>,
    pub(crate) names: ColumnNames,
    pub(crate) has_truths: bool,
}

/// What a file calls the features. It is no part of the data, so all values are equal.
#[derive(Clone, Debug)]
pub enum ColumnNames {
    /// Numbers that count from this one.
    Numbers(usize),
    /// A name for each.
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
    /// The `data`, with these names.
    pub fn given_to(self, data: Dataset) -> Dataset {
        Dataset { names: self, ..data }
    }

    /// Of the feature `at`.
    pub fn name(&self, at: usize) -> String {
        match self {
            Self::Numbers(first) => (first + at).to_string(),
            Self::Listed(names) => names.get(at).cloned().unwrap_or_else(|| (at + 1).to_string()),
        }
    }

    /// The same for a message, where a name has quotes.
    pub fn shown(&self, at: usize) -> String {
        match self {
            Self::Numbers(_) => self.name(at),
            Self::Listed(_) => format!("{:?}", self.name(at)),
        }
    }
}

impl Dataset {
    /// Samples with numbers for targets.
    pub fn new(features: Matrix, targets: Vec<f64>) -> Self {
        Self {
            features,
            targets,
            weights: None,
            classes: Vec::new(),
            notes: Vec::new(),
            names: ColumnNames::default(),
            has_truths: false,
        }
    }

    /// What the file calls each feature: its name, or else its number. A dummy is `column=level`.
    pub fn feature_names(&self) -> Vec<String> {
        (0..self.features.shape().1).map(|at| self.names.name(at)).collect()
    }

    /// Sets [`weights`](field@Self::weights).
    #[must_use]
    pub fn weights(self, weights: Vec<f64>) -> Self {
        Self { weights: Some(weights), ..self }
    }

    /// Adds the data to a checkpoint's fingerprint.
    pub fn fingerprint(&self, key: &mut Fingerprint) {
        self.features.fingerprint(key.values(&self.targets));
        if let Some(weights) = &self.weights {
            key.values(weights);
        }
    }
}

/// A data set, as the problems and the front ends read it.
pub trait DatasetExt {
    /// What the file calls the features.
    fn names(&self) -> &ColumnNames;

    /// Whether the labels are false and true, so that the targets 0 and 1 also serve as numbers.
    fn has_truths(&self) -> bool;

    /// The data of these `rows`.
    fn on_rows(&self, rows: &[usize]) -> Dataset;

    /// The different labels of the rows that count, in ascending order.
    fn labels(&self) -> Result<Vec<f64>, Error>;

    /// The rows that count, and their weights over the mean of those.
    fn weighted_rows(&self) -> Result<(Vec<usize>, Vec<f64>), Error>;

    /// The label of a `target`, for a message.
    fn label(&self, target: f64) -> String;
}

impl DatasetExt for Dataset {
    fn names(&self) -> &ColumnNames {
        &self.names
    }

    fn has_truths(&self) -> bool {
        self.has_truths
    }

    fn on_rows(&self, rows: &[usize]) -> Dataset {
        let picked = |values: &Vec<f64>| rows.iter().map(|&row| values[row]).collect();
        Dataset {
            features: Matrix(self.features.0.rows_at(rows)),
            targets: picked(&self.targets),
            weights: self.weights.as_ref().map(picked),
            classes: self.classes.clone(),
            notes: Vec::new(),
            names: self.names.clone(),
            has_truths: self.has_truths,
        }
    }

    fn labels(&self) -> Result<Vec<f64>, Error> {
        check_finite("the labels", &self.targets)?;
        let weights = self.weights.as_deref().unwrap_or_default();
        let rows = (0..self.targets.len()).filter(|&row| weights.get(row) != Some(&0.0));
        let mut labels: Vec<f64> = rows.map(|row| self.targets[row]).collect();
        labels.sort_by(f64::total_cmp);
        labels.dedup();
        Ok(labels)
    }

    fn weighted_rows(&self) -> Result<(Vec<usize>, Vec<f64>), Error> {
        let rows = self.features.shape().0;
        let Some(weights) = &self.weights else {
            return Ok(((0..rows).collect(), vec![1.0; rows]));
        };
        let largest = weights.iter().copied().fold(0.0, f64::max);
        let fault = if weights.len() != rows {
            format!("there are {} weights for {rows} rows", weights.len())
        } else if let Some(at) =
            weights.iter().position(|&weight| !(weight >= 0.0 && weight.is_finite()))
        {
            format!(
                "the weight of row {} is {}, but must be a finite number, 0 or more",
                at + 1,
                weights[at]
            )
        } else if largest == 0.0 {
            "all weights are 0, so no row counts".to_owned()
        } else {
            let kept: Vec<usize> = (0..rows).filter(|&row| weights[row] / largest > 0.0).collect();
            let mean =
                kept.iter().map(|&row| weights[row] / largest).sum::<f64>() / kept.len() as f64;
            let shares = kept.iter().map(|&row| weights[row] / largest / mean).collect();
            return Ok((kept, shares));
        };
        Err(Error::Invalid(fault))
    }

    fn label(&self, target: f64) -> String {
        self.classes
            .get(target as usize)
            .map_or_else(|| target.to_string(), |class| format!("{class:?}"))
    }
}
