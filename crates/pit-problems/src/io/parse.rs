//! Choosing the reader for a file's contents.

use super::contents::{Allow, Contents, Numbers, Want};
use super::dialect::Dialect;
use super::fault::Fault;
use super::source::Source;
use super::table::Table;
use super::{matrix_market, npy, number};

pub(super) enum Parsed<'a> {
    /// Its values are not yet read.
    Table(Box<Table<'a>>),
    Numbers(Numbers),
}

pub(super) struct Found<'a> {
    pub(super) parsed: Parsed<'a>,
    /// For people to read.
    pub(super) format: String,
    pub(super) notes: Vec<String>,
}

pub(super) fn parse<'a>(
    source: &'a mut Source<'_>,
    dialect: &Dialect,
    want: Want<'_>,
    allow: Allow,
) -> Result<Found<'a>, Fault> {
    let sparse = match &mut source.contents {
        Contents::Sparse(numbers) => numbers.take(),
        _ => None,
    };
    let (source, checked) = (&*source, |numbers| check(numbers, allow).map(Parsed::Numbers));
    let (parsed, format) = match (&source.contents, sparse) {
        (_, Some(numbers)) => (checked(numbers)?, "a sparse matrix".to_owned()),
        (Contents::Npy(bytes), _) => {
            (checked(Numbers::Dense(npy::parse(bytes)?))?, ".npy".to_owned())
        }
        (Contents::Text(text), _) if source.is_matrix_market() => {
            let numbers = matrix_market::parse(&text.start(usize::MAX)?, allow)?;
            (Parsed::Numbers(numbers), "Matrix Market".to_owned())
        }
        (Contents::Text(text), _) => {
            let table = Table::open(text, dialect, want)?;
            let format = table.dialect();
            (Parsed::Table(Box::new(table)), format)
        }
        (Contents::Sheet(text), _) => {
            let table = Table::open(text, &dialect.of_sheet(), want)?;
            let format = table.heading();
            (Parsed::Table(Box::new(table)), format)
        }
        (Contents::Bytes(_) | Contents::Sparse(_), _) => {
            return Err(Fault::new("it was read already"));
        }
    };
    let mut notes = source.notes.clone();
    if let Parsed::Table(table) = &parsed {
        notes.extend_from_slice(&table.notes);
    }
    Ok(Found { parsed, format: source.described(&format), notes })
}

fn check(numbers: Numbers, allow: Allow) -> Result<Numbers, Fault> {
    for (row, column, value) in numbers.entries() {
        number::allowed(value, allow).map_err(|kind| {
            Fault::new(format!("the value in row {}, column {} is {kind}", row + 1, column + 1))
        })?;
    }
    Ok(numbers)
}
