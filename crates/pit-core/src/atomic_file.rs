//! Files that are replaced whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
#[cfg(unix)]
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};

/// The symbolic links in a row that Linux follows.
const MOST_LINKS: usize = 40;

/// Writes `path` through a neighbour named `<path>.partial`, which replaces it once it is complete and on
/// the disk. After any failure the earlier file is as it was.
///
/// The new file has the earlier one's permissions. A symbolic link stays, and its target is written.
pub fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let (target, partial) = destination(path)?;
    let attempt = || {
        let mut file = BufWriter::new(create_like(&partial, &target)?);
        write(&mut file)?;
        file.into_inner()?.sync_all()?;
        fs::rename(&partial, &target)
    };
    attempt().inspect_err(|_| drop(fs::remove_file(&partial)))?;
    // This makes the new name outlast a power cut. Not every system can do it, and the file is whole either way.
    let _ = File::open(target.with_file_name(".")).and_then(|folder| folder.sync_all());
    Ok(())
}

/// Tries what [`write_atomically`] will need, without touching `path`.
pub fn check_writable(path: &Path) -> io::Result<()> {
    let (target, partial) = destination(path)?;
    create_like(&partial, &target)?;
    fs::remove_file(&partial)
}

/// A new file that is never open to more people than the `earlier` one.
fn create_like(path: &Path, earlier: &Path) -> io::Result<File> {
    // A process that was killed may have left one, with any permissions.
    let _ = fs::remove_file(path);
    let mut options = File::options();
    options.write(true).create_new(true);
    let Ok(earlier) = fs::metadata(earlier) else { return options.open(path) };
    #[cfg(unix)]
    options.mode(0o600);
    let file = options.open(path)?;
    // Only root may give a file away, and some file systems have neither groups nor modes.
    #[cfg(unix)]
    let _ = fchown(&file, Some(earlier.uid()), Some(earlier.gid()))
        .or_else(|_| fchown(&file, None, Some(earlier.gid())));
    let _ = file.set_permissions(earlier.permissions());
    Ok(file)
}

/// The file behind any symbolic links, which need not exist yet, and its temporary neighbour.
fn destination(path: &Path) -> io::Result<(PathBuf, PathBuf)> {
    let behind = |link: &PathBuf| Some(link.with_file_name(fs::read_link(link).ok()?));
    let chain = std::iter::successors(Some(path.to_owned()), behind);
    let target = chain.take(MOST_LINKS + 1).last().unwrap_or_default();
    if target.is_symlink() {
        return Err(io::Error::other("its symbolic links lead in a circle"));
    }
    if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        return Err(io::Error::other("it exists and is not a regular file"));
    }
    let mut partial = target.clone().into_os_string();
    partial.push(".partial");
    Ok((target, partial.into()))
}
