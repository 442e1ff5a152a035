//! tar and zip. Nothing is written to disk.

use std::collections::hash_map::{Entry, HashMap};
use std::fmt::Display;
use std::io::{self, Cursor, Read};

use zip::ZipArchive;

use super::members::Members;
use super::{npz, xlsx};
use crate::io::contents::{Contents, Unpacked, Wrapping};
use crate::io::dialect::Dialect;
use crate::io::fault::Fault;
use crate::io::foreign;
use crate::io::input::{LARGEST_FILE, check_size, slurp};

fn damaged(wrapping: Wrapping, error: impl Display) -> Fault {
    Fault::new(format!("{}: {error}", wrapping.damaged()))
}

pub(super) fn from_tar(bytes: &[u8], dialect: &Dialect, vector: bool) -> Result<Unpacked, Fault> {
    let (mut names, mut files, mut places) = (Vec::new(), Vec::new(), HashMap::new());
    let damaged = |error: io::Error| damaged(Wrapping::Tar, error);
    for entry in tar::Archive::new(bytes).entries().map_err(damaged)? {
        let entry = entry.map_err(damaged)?;
        let name = String::from_utf8_lossy(&entry.path_bytes()).trim_start_matches("./").to_owned();
        if entry.header().entry_type().is_file() && !is_hidden(&name) {
            let rest = bytes.get(entry.raw_file_position() as usize..).unwrap_or_default();
            let file = rest.get(..entry.size() as usize);
            let file = file.ok_or_else(|| damaged(io::ErrorKind::UnexpectedEof.into()))?;
            // An update is appended under the same name.
            match places.entry(name) {
                Entry::Occupied(place) => files[*place.get()] = file,
                Entry::Vacant(place) => {
                    names.push(place.key().clone());
                    place.insert(files.len());
                    files.push(file);
                }
            }
        }
    }
    let members = Members { names, noun: "file", holder: "tar" };
    let at = choose(&members, dialect, vector)?;
    Ok(members.unpacked(at, Contents::Bytes(files[at].to_vec().into())))
}

pub(super) fn from_zip(bytes: &[u8], dialect: &Dialect, vector: bool) -> Result<Unpacked, Fault> {
    let damaged = |error| damaged(Wrapping::Zip, error);
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let names = archive.file_names().map(|name| name.map(String::from).map_err(damaged));
    let mut names = names.collect::<Result<Vec<_>, _>>()?;
    names.retain(|name| !name.ends_with('/') && !is_hidden(name));
    let has = |wanted: &str| names.iter().any(|name| name.eq_ignore_ascii_case(wanted));
    if has("content.xml") || has("xl/workbook.bin") {
        return Err(foreign::refusal("an .ods or .xlsb workbook", "save it as .xlsx or as CSV"));
    }
    let workbook = names.iter().find(|name| name.eq_ignore_ascii_case("xl/workbook.xml"));
    let is_sparse = has("format.npy") && has("shape.npy") && has("data.npy");
    if workbook.is_some() || is_sparse {
        // These are read in many parts, whose stated sizes need not be true.
        let mut total = 0;
        for at in 0..archive.len() {
            let mut part = archive.by_index(at).map_err(damaged)?.take(LARGEST_FILE + 1 - total);
            total += io::copy(&mut part, &mut io::sink()).map_err(|error| damaged(error.into()))?;
            check_size(total)?;
        }
    }
    let mut read =
        |name: &str| slurp(archive.by_name(name).map_err(damaged)?, &Wrapping::Zip.damaged());
    if let Some(name) = workbook {
        return xlsx::sheet(bytes, &String::from_utf8_lossy(&read(name)?), dialect);
    }
    if is_sparse {
        return Ok(Unpacked::whole(Contents::Sparse(npz::matrix(&names, &mut read)?), ".npz"));
    }
    let members = Members { names, noun: "file", holder: "zip" };
    let at = choose(&members, dialect, vector)?;
    Ok(members.unpacked(at, Contents::Bytes(read(&members.names[at])?.into())))
}

/// What macOS and its kin add to an archive.
fn is_hidden(name: &str) -> bool {
    name.split('/')
        .any(|part| part == "__MACOSX" || (part.starts_with('.') && ![".", ".."].contains(&part)))
}

/// SuiteSparse has a matrix in `A/A.mtx` and its right-hand side in `A/A_b.mtx`. Of other archives only
/// one file may be data.
fn choose(members: &Members, dialect: &Dialect, vector: bool) -> Result<usize, Fault> {
    if let Some(given) = &dialect.sheet {
        return members.find(given);
    }
    let ending = if vector { "_b.mtx" } else { ".mtx" };
    let is_collected = |name: &String| {
        name.split_once('/').is_some_and(|(folder, file)| file == format!("{folder}{ending}"))
    };
    let is_prose = |name: &str| {
        let name = name.rsplit('/').next().unwrap_or_default().to_lowercase();
        ["readme", "license", "index"].iter().any(|start| name.starts_with(start))
            || [".names", ".md", ".pdf", ".html"].iter().any(|end| name.ends_with(end))
    };
    let names = &members.names;
    let data: Vec<usize> = (0..names.len()).filter(|&at| !is_prose(&names[at])).collect();
    match (names.iter().position(is_collected), &data[..]) {
        (Some(at), _) | (None, &[at]) => Ok(at),
        _ if names.len() == 1 => Ok(0),
        _ => Err(members.refusal(&format!("the {} archive holds several files", members.holder))),
    }
}
