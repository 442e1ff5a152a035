//! Files that are replaced whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
#[cfg(unix)]
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};

use tempfile::{Builder, NamedTempFile};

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
    let target = destination(path)?;
    let mut partial = create_beside(&target)?;
    let mut file = BufWriter::new(partial.as_file_mut());
    write(&mut file)?;
    file.into_inner()?.sync_all()?;
    partial.persist(&target)?;
    // This makes the new name outlast a power cut. Not every system can do it, and the file is whole either way.
    let _ = File::open(target.with_file_name(".")).and_then(|folder| folder.sync_all());
    Ok(())
}

/// Tries what [`write_atomically`] will need, without touching `path`.
pub fn check_writable(path: &Path) -> io::Result<()> {
    create_beside(&destination(path)?).map(drop)
}

/// A new file that is never open to more people than the `target`, and is removed when it is dropped.
fn create_beside(target: &Path) -> io::Result<NamedTempFile> {
    let (name, folder) = (target.file_name().unwrap_or_default(), target.with_file_name("."));
    let earlier = fs::metadata(target).ok();
    let file =
        Builder::new().prefix(name).suffix(".partial").rand_bytes(0).make_in(folder, |path| {
            // A process that was killed may have left one, with any permissions.
            let _ = fs::remove_file(path);
            let mut options = File::options();
            #[cfg(unix)]
            options.mode(if earlier.is_some() { 0o600 } else { 0o666 });
            options.write(true).create_new(true).open(path)
        })?;
    if let Some(earlier) = earlier {
        // Only root may give a file away, and some file systems have neither groups nor modes.
        #[cfg(unix)]
        let _ = fchown(&file, Some(earlier.uid()), Some(earlier.gid()))
            .or_else(|_| fchown(&file, None, Some(earlier.gid())));
        let _ = file.as_file().set_permissions(earlier.permissions());
    }
    Ok(file)
}

/// The file behind any symbolic links, which need not exist yet.
fn destination(path: &Path) -> io::Result<PathBuf> {
    let behind = |link: &PathBuf| Some(link.with_file_name(fs::read_link(link).ok()?));
    let chain = std::iter::successors(Some(path.to_owned()), behind);
    let target = chain.take(MOST_LINKS + 1).last().unwrap_or_default();
    if target.is_symlink() {
        return Err(io::Error::other("its symbolic links lead in a circle"));
    }
    if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        return Err(io::Error::other("it exists and is not a regular file"));
    }
    Ok(target)
}
