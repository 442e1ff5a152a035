//! Finished cells, kept so that an interrupted run can carry on.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use pit_core::support::write_atomically;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

pub(super) struct Cache {
    path: Option<PathBuf>,
    cells: Map<String, Value>,
}

impl Cache {
    /// Cells of another build are discarded: they would vouch for code that has changed.
    pub(super) fn open(folder: &Path, resume: bool, keep: bool) -> Result<Self> {
        let path = folder.join("cells.json");
        let build =
            Value::from(format!("{:?}", fs::metadata(std::env::current_exe()?)?.modified()?));
        let saved =
            fs::read(&path).ok().and_then(|bytes| serde_json::from_slice::<Map<_, _>>(&bytes).ok());
        let mut cells =
            saved.filter(|cells| resume && cells.get("build") == Some(&build)).unwrap_or_default();
        if cells.len() > 1 {
            println!("Carrying on from {} finished cells.", cells.len() - 1);
        }
        cells.insert("build".to_owned(), build);
        Ok(Self { path: keep.then_some(path), cells })
    }

    pub(super) fn get<T: Serialize + DeserializeOwned>(
        &mut self,
        key: &str,
        compute: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        if let Some(known) = self.cells.get(key).and_then(|cell| T::deserialize(cell).ok()) {
            return Ok(known);
        }
        let value = compute()?;
        self.cells.insert(key.to_owned(), serde_json::to_value(&value)?);
        if let Some(path) = &self.path {
            write_atomically(path, |file| Ok(serde_json::to_writer(file, &self.cells)?))?;
        }
        Ok(value)
    }
}
