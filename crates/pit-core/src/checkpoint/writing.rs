//! Writing one file with the rows of all ranks.

use std::io;
use std::path::Path;

use super::format::{Identity, ROW_HEAD, Writer};
use super::state::Entry;
use crate::ranks::Communicator;
use crate::support::write_atomically;

/// Values in one message to the writing rank, which never holds more of another rank's rows.
const PARCEL: usize = 1 << 16;

/// Takes a row: its table, its number there, and its values.
pub(crate) type Row<'a> = &'a mut dyn FnMut(usize, usize, &[f64]);
/// Gives all rows of this rank. They are what is too large for a section, and differs from rank to rank.
pub(crate) type Rows<'a> = &'a dyn Fn(Row<'_>);

/// Only the first rank can fail.
pub(super) fn write(
    path: &Path,
    (identity, sections): (Identity, &[Entry]),
    ranks: &dyn Communicator,
    rows: Rows<'_>,
) -> io::Result<()> {
    let mut length = 0;
    rows(&mut |_, _, values| length += ROW_HEAD + values.len());
    let lengths = ranks.all_gather(&[length as f64]);
    if ranks.rank() > 0 {
        each_parcel(rows, &mut |parcel| ranks.send_while(0, parcel, &mut || {}));
        return Ok(());
    }
    let mut theirs = lengths.iter().enumerate().skip(1).flat_map(|(from, &length)| {
        (0..length as usize).step_by(PARCEL).map(move |at| {
            let mut parcel = vec![0.0; PARCEL.min(length as usize - at)];
            ranks.receive(from, &mut parcel);
            parcel
        })
    });
    let written = write_atomically(path, |file| {
        let mut writer =
            Writer::begin(file, identity, sections, lengths.iter().sum::<f64>() as usize)?;
        let mut outcome = Ok(());
        each_parcel(rows, &mut |parcel| {
            if outcome.is_ok() {
                outcome = writer.values(parcel);
            }
        });
        outcome?;
        theirs.try_for_each(|parcel| writer.values(&parcel))?;
        writer.end()
    });
    // The other ranks send whatever became of the file.
    theirs.for_each(drop);
    written
}

/// All parcels but the last are full.
fn each_parcel(rows: Rows<'_>, take: &mut dyn FnMut(&[f64])) {
    let mut parcel = Vec::new();
    rows(&mut |table, number, values| {
        let head: [f64; ROW_HEAD] = [table, number, values.len()].map(|count| count as f64);
        for mut rest in [&head[..], values] {
            while !rest.is_empty() {
                let fitting;
                (fitting, rest) = rest.split_at(rest.len().min(PARCEL - parcel.len()));
                parcel.extend_from_slice(fitting);
                if parcel.len() == PARCEL {
                    take(&parcel);
                    parcel.clear();
                }
            }
        }
    });
    if !parcel.is_empty() {
        take(&parcel);
    }
}
