//! The options that say how to read files.

use std::ops::RangeInclusive;

use clap::{Args, ValueEnum};
use pit_problems::io::{DatasetReader, Dialect, Missing};

#[derive(Args)]
#[command(next_help_heading = "Reading tables")]
pub(crate) struct DialectArgs {
    /// A row names the columns [default: from the file]
    #[arg(long, global = true)]
    header: bool,
    /// No row names the columns
    #[arg(long, global = true, conflicts_with = "header")]
    no_header: bool,
    /// The line or row that names the columns, from 1. Nothing above it is read
    #[arg(long, global = true, value_name = "N", conflicts_with = "no_header")]
    header_row: Option<usize>,
    /// Read only these lines or rows, such as 6-40 or 6-, and any --header-row
    #[arg(long, global = true, value_name = "FIRST-LAST", value_parser = lines)]
    rows: Option<RangeInclusive<usize>>,
    /// The words for a missing value, such as NA,-999; '' for empty cells alone [default: NA, NULL, ? and their kin]
    #[arg(
        long,
        global = true,
        value_name = "WORDS",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    gaps: Option<Vec<String>>,
    /// What stands between the cells: a sign, or comma, semicolon, tab or space [default: from the file]
    #[arg(long, global = true, value_name = "SIGN", value_parser = sign)]
    separator: Option<char>,
    /// The decimal mark: point or comma. The other may group thousands [default: from the file]
    #[arg(long, global = true, value_name = "MARK", value_parser = sign)]
    decimal: Option<char>,
    /// A workbook's sheet or an archive's file, by name or number [default: the one with the data]
    #[arg(long, global = true, value_name = "NAME")]
    sheet: Option<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Columns")]
pub(crate) struct ColumnArgs {
    /// The column to predict: its name, its number from 1, first or last
    #[arg(long, value_name = "COLUMN")]
    target: Option<String>,
    /// How much each row counts: a column, or a file with a value for each row
    #[arg(long, value_name = "COLUMN|FILE")]
    pub(crate) weights: Option<String>,
    /// The features, in this order, such as age,3,5-9 [default: all other columns]
    #[arg(long, value_name = "COLUMNS")]
    features: Vec<String>,
    /// Columns to leave out
    #[arg(long, value_name = "COLUMNS")]
    drop: Vec<String>,
    /// Features to encode with a dummy for each level but the first
    #[arg(long, value_name = "COLUMNS")]
    categorical: Vec<String>,
    /// What to do with a row that lacks a value
    #[arg(long, value_name = "WHAT", default_value = "refuse")]
    missing: OnMissing,
    /// The index of a LIBSVM file's first feature [default: 1, unless a 0 occurs]
    #[arg(long, value_name = "0|1", value_parser = clap::value_parser!(u8).range(0..=1))]
    index_base: Option<u8>,
}

#[derive(Clone, Copy, ValueEnum)]
enum OnMissing {
    Refuse,
    Drop,
}

fn sign(text: &str) -> Result<char, String> {
    Ok(match text.to_lowercase().as_str() {
        "comma" => ',',
        "semicolon" => ';',
        "tab" | "\\t" => '\t',
        "space" | "spaces" | "whitespace" => ' ',
        "bar" | "pipe" => '|',
        "point" | "dot" => '.',
        _ => text
            .parse()
            .map_err(|_| "expected one sign, or comma, point, semicolon, tab or space")?,
    })
}

fn lines(text: &str) -> Result<RangeInclusive<usize>, String> {
    let range = || {
        let (first, last) = text.split_once('-')?;
        let last = if last.is_empty() { usize::MAX } else { last.parse().ok()? };
        Some(first.parse().ok()?..=last)
    };
    range().ok_or_else(|| {
        "expected the first and the last line, such as 6-40, or 6- for all from there".to_owned()
    })
}

impl DialectArgs {
    pub(crate) fn dialect(&self) -> Dialect {
        let mut dialect = Dialect::default();
        dialect.header = (self.header || self.no_header).then_some(self.header);
        (dialect.separator, dialect.decimal) = (self.separator, self.decimal);
        dialect.sheet.clone_from(&self.sheet);
        dialect.header_row = self.header_row;
        dialect.rows.clone_from(&self.rows);
        match &self.gaps {
            Some(words) => dialect.gaps(words),
            None => dialect,
        }
    }
}

impl ColumnArgs {
    pub(crate) fn reader(&self, dialect: Dialect) -> DatasetReader {
        let reader = DatasetReader::default().dialect(dialect).missing(match self.missing {
            OnMissing::Refuse => Missing::Refuse,
            OnMissing::Drop => Missing::Drop,
        });
        let mut reader =
            reader.features(&self.features).drop(&self.drop).categorical(&self.categorical);
        if let Some(target) = &self.target {
            reader = reader.target(target);
        }
        if let Some(weights) = &self.weights {
            reader = reader.weights(weights);
        }
        if let Some(base) = self.index_base {
            reader = reader.index_base(base.into());
        }
        reader
    }
}
