//! Choosing the reader for a file's contents.

use super::contents::{Allow, Contents, Numbers, Want};
use super::dialect::Dialect;
use super::fault::Fault;
use super::frame::Take;
use super::source::Source;
use super::{matrix_market, npy, number, table};

pub(super) enum Parsed<T> {
    /// What was made of a table.
    Table(T),
    Numbers(Numbers),
}

pub(super) struct Found<T> {
    pub(super) parsed: Parsed<T>,
    /// For people to read.
    pub(super) format: String,
    pub(super) notes: Vec<String>,
}

/// A table goes to `take`. Any other format has numbers, of which `allow` says which will do.
pub(super) fn parse<T>(
    source: Source<'_>,
    dialect: &Dialect,
    (want, allow): (Want<'_>, Allow),
    take: Take<'_, T>,
) -> Result<Found<T>, Fault> {
    let (is_matrix_market, wrappings, mut notes) =
        (source.is_matrix_market(), source.described(""), source.notes);
    let checked = |numbers| check(numbers, allow).map(Parsed::Numbers);
    let (parsed, format) = match source.contents {
        Contents::Sparse(numbers) => (checked(numbers)?, "a sparse matrix".to_owned()),
        Contents::Bytes(bytes) => {
            (checked(Numbers::Dense(npy::parse(&bytes)?))?, ".npy".to_owned())
        }
        Contents::Text(text) if is_matrix_market => {
            let numbers = matrix_market::parse(&text.start(usize::MAX)?, allow)?;
            (Parsed::Numbers(numbers), "Matrix Market".to_owned())
        }
        Contents::Text(text) => {
            let (taken, account) = table::read(&text, dialect, want, take)?;
            notes.extend(account.notes);
            (Parsed::Table(taken), format!("{}, {}", account.marks, account.heading))
        }
        Contents::Sheet(text, decimal) => {
            let dialect = dialect.clone().separator('\t').decimal(decimal);
            let (taken, account) = table::read(&text, &dialect, want, take)?;
            notes.extend(account.notes);
            (Parsed::Table(taken), account.heading)
        }
    };
    if matches!(parsed, Parsed::Numbers(_)) && dialect.needs_table() {
        return Err(not_a_table());
    }
    Ok(Found { parsed, format: format + &wrappings, notes })
}

pub(super) fn not_a_table() -> Fault {
    Fault::new("--header-row, --rows and --gaps are for a table or a workbook, and this is neither")
}

fn check(numbers: Numbers, allow: Allow) -> Result<Numbers, Fault> {
    for (row, column, value) in numbers.entries() {
        number::allowed(value, allow).map_err(|kind| {
            Fault::new(format!("the value in row {}, column {} is {kind}", row + 1, column + 1))
        })?;
    }
    Ok(numbers)
}
