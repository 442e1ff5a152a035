//! Logistic regression with any number of classes. Each class is a linear model of its own, and the
//! softmax of their scores couples them.

mod hessian;
mod models;
mod term;

use std::sync::Arc;

use models::Models;
use pit_data::internal::DatasetExt;
use pit_data::{Dataset, Error};
use pit_optim::Problem;
use term::Multinomial;

use super::build::{Penalties, design, penalty};

/// The mean cross-entropy of the softmax, plus the penalties.
///
/// The unknowns are the coefficients and any intercept of each class in turn, in ascending order of the
/// labels. One number added to all intercepts changes nothing, so only their differences are determined.
pub fn multinomial(data: &Dataset, penalties: Penalties) -> Result<Problem<'static>, Error> {
    let classes = data.labels()?;
    let design = design(data, vec![0.0; data.targets.len()], false, penalties)?;
    if let [only] = classes[..] {
        return Err(Error::Invalid(format!(
            "multinomial regression needs two classes or more, but all labels are {}",
            data.label(only)
        )));
    }
    let class_of = |&row: &usize| classes.partition_point(|&class| class < data.targets[row]);
    let labels = data.weighted_rows()?.0.iter().map(class_of).collect();
    let penalty = penalty(penalties, data.features.shape().1, classes.len())?;
    let shared = Arc::new(design);
    let models = Models::new(vec![shared; classes.len()]);
    Ok(Problem::new(Multinomial { models, labels }).plus(penalty)?)
}
