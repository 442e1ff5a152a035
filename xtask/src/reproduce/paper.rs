//! The numbers printed in the paper.

use std::collections::HashMap;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

#[derive(Deserialize)]
pub(super) struct Paper {
    sequential_steps: HashMap<String, usize>,
    pub(super) cycles: Vec<Cell>,
    pub(super) speedups: Vec<Row>,
}

#[derive(Deserialize)]
pub(super) struct Cell {
    pub(super) case: String,
    pub(super) m: usize,
    pub(super) levels: usize,
    pub(super) cycles: usize,
}

#[derive(Clone, Deserialize, Serialize)]
pub(super) struct Row {
    pub(super) case: String,
    pub(super) alpha: f64,
    pub(super) levels: usize,
    pub(super) m: usize,
    pub(super) cycles: usize,
    pub(super) speedup: f64,
    pub(super) processors: usize,
}

impl Paper {
    pub(super) fn load() -> Result<Self> {
        Ok(serde_json::from_str(include_str!("paper.json"))?)
    }

    pub(super) fn steps(&self, case: &str) -> Result<usize> {
        self.sequential_steps
            .get(case)
            .copied()
            .with_context(|| format!("the paper has no case {case}"))
    }
}
