//! The contents of a page.

use crate::support::Scratch;

/// What a part of a run has written down.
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

/// A variable that can be kept as one of a record's vectors.
pub trait Field {
    /// The vector.
    fn to_values(&self) -> Vec<f64>;

    /// Takes the value that `values` stand for.
    fn set(&mut self, values: &[f64]);
}

/// The variables that say how far a computation has got.
pub type Fields<'a, 'b> = &'a mut [&'b mut dyn Field];

impl Field for () {
    fn to_values(&self) -> Vec<f64> {
        Vec::new()
    }

    fn set(&mut self, _values: &[f64]) {}
}

impl Field for Vec<f64> {
    fn to_values(&self) -> Vec<f64> {
        self.clone()
    }

    fn set(&mut self, values: &[f64]) {
        values.clone_into(self);
    }
}

impl Field for &mut [f64] {
    fn to_values(&self) -> Vec<f64> {
        self.to_vec()
    }

    fn set(&mut self, values: &[f64]) {
        self.iter_mut().zip(values).for_each(|(slot, value)| *slot = *value);
    }
}

impl Field for Scratch {
    fn to_values(&self) -> Vec<f64> {
        self.to_vec()
    }

    fn set(&mut self, values: &[f64]) {
        *self = Self::copy_of(values);
    }
}

impl Field for f64 {
    fn to_values(&self) -> Vec<f64> {
        vec![*self]
    }

    fn set(&mut self, values: &[f64]) {
        *self = values.first().copied().unwrap_or(*self);
    }
}

impl Field for usize {
    fn to_values(&self) -> Vec<f64> {
        vec![*self as f64]
    }

    fn set(&mut self, values: &[f64]) {
        *self = values.first().map_or(*self, |&value| value as usize);
    }
}

impl Field for bool {
    fn to_values(&self) -> Vec<f64> {
        vec![f64::from(*self)]
    }

    fn set(&mut self, values: &[f64]) {
        *self = values == [1.0];
    }
}

impl Field for Vec<usize> {
    fn to_values(&self) -> Vec<f64> {
        self.iter().map(|&count| count as f64).collect()
    }

    fn set(&mut self, values: &[f64]) {
        *self = values.iter().map(|&value| value as usize).collect();
    }
}

/// `None` is kept as no values, so what it may hold must have some.
impl<T: Field + Default> Field for Option<T> {
    fn to_values(&self) -> Vec<f64> {
        self.as_ref().map_or_else(Vec::new, T::to_values)
    }

    fn set(&mut self, values: &[f64]) {
        *self = None;
        if !values.is_empty() {
            self.insert(T::default()).set(values);
        }
    }
}
