//! Where the chores read and write.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;

pub(crate) fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap_or(Path::new("."))
}

/// Where a chore writes its results.
pub(crate) fn output_folder(name: &str) -> PathBuf {
    workspace().join("target").join(name)
}

/// The files with this `extension` in and below `folder`, in order.
pub(crate) fn files(folder: &Path, extension: &str) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            found.extend(files(&path, extension)?);
        } else if path.extension().is_some_and(|found| found == extension) {
            found.push(path);
        }
    }
    found.sort();
    Ok(found)
}
