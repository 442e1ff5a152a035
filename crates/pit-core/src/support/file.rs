//! Files that are replaced whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

/// Writes `path` through a neighbour named `<path>.partial`, which replaces it once it is complete.
/// After any failure the earlier file is as it was.
pub fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let (target, partial) = destination(path)?;
    let attempt = || {
        let mut file = BufWriter::new(File::create(&partial)?);
        write(&mut file)?;
        file.into_inner()?.sync_all()?;
        fs::rename(&partial, &target)
    };
    attempt().inspect_err(|_| drop(fs::remove_file(&partial)))
}

/// Tries what [`write_atomically`] will need, without touching `path`.
pub fn check_writable(path: &Path) -> io::Result<()> {
    let (_, partial) = destination(path)?;
    File::create(&partial)?;
    fs::remove_file(&partial)
}

/// The file behind any symbolic link, and its temporary neighbour.
fn destination(path: &Path) -> io::Result<(PathBuf, PathBuf)> {
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    if fs::metadata(&target).is_ok_and(|found| !found.is_file()) {
        return Err(io::Error::other("it exists and is not a regular file"));
    }
    let mut partial = target.clone().into_os_string();
    partial.push(".partial");
    Ok((target, partial.into()))
}
