//! The top of a table: its titles, its header, and the first line of data.

use super::cell::{self, is_number};
use super::first_row::{FirstRow, RowKind, is_distinct};
use super::record::{Record, Separator};
use super::shape::{Holds, Look, Shape, has_number, unmarked};
use crate::io::contents::Want;
use crate::io::fault::Fault;
use crate::io::frame::Cells;
use crate::io::wording::{counted, quoted};

/// The most titles that get a note each.
const MOST_TITLES: usize = 5;

#[derive(Default)]
pub(super) struct Head {
    pub(super) header: Option<Record>,
    /// A name for each column, if there is a header.
    pub(super) names: Vec<String>,
    pub(super) first_line: usize,
    /// The first column has row labels, though no empty name says so.
    pub(super) has_labels: bool,
    /// The first row of data numbers its columns, so it is a header if a matrix has a row too many.
    pub(super) may_be_header: bool,
    /// And it is written unlike the other rows.
    pub(super) stands_out: bool,
    pub(super) notes: Vec<String>,
}

/// All the evidence of a sample.
pub(super) struct Top<'a> {
    shape: &'a Shape,
    want: Want<'a>,
    sample: &'a [Record],
    /// Of the records up to the first that looks like data.
    looks: Vec<Look>,
}

impl<'a> Top<'a> {
    pub(super) fn new(sample: &'a [Record], shape: &'a Shape, want: Want<'a>) -> Self {
        let mut looks = Vec::new();
        // A row with no value where the data has numbers is a title if a fuller row of names follows.
        let (has_numbers, mut most_names) = (shape.columns_of(Holds::Numbers).next().is_some(), 0);
        for record in sample {
            let (look, filled) = (shape.look(record), record.filled().count());
            let is_blank = has_numbers && shape.width > 1 && !has_number(record);
            if look == Look::Data && !is_blank {
                break;
            }
            if look == Look::Names && filled > most_names {
                most_names = filled;
                looks
                    .iter_mut()
                    .filter(|look| **look == Look::Data)
                    .for_each(|look| *look = Look::Title);
            }
            looks.push(look);
        }
        looks.truncate(looks.iter().position(|&look| look == Look::Data).unwrap_or(looks.len()));
        Self { shape, want, sample, looks }
    }

    /// The fullest row of names that holds the target's, unless `head` has found a proper header with it.
    pub(super) fn better_header(&self, head: Option<&Head>) -> Option<usize> {
        let Want::Data([target, ..]) = self.want else { return None };
        let is_proper = |head: &Head| {
            let is_title = |header: &Record| {
                self.shape.is_aligned(header) && self.shape.look(header) == Look::Title
            };
            holds_name(head.names.iter().map(String::as_str), target)
                && !head.header.as_ref().is_some_and(is_title)
        };
        if head.is_some_and(is_proper) {
            return None;
        }
        let candidates = self.sample.iter().filter(|record| {
            holds_name(record.iter(), target)
                && matches!(self.shape.look(record), Look::Names | Look::Mixed)
        });
        Some(candidates.rev().max_by_key(|record| record.filled().count())?.line)
    }

    /// `header` is what the user says of it, and with `is_first` that it is the first record.
    pub(super) fn head(&self, header: Option<bool>, is_first: bool) -> Result<Head, Fault> {
        let mut head = Head::default();
        let found = match header {
            _ if is_first && self.shape.is_aligned(&self.sample[0]) => {
                Some((0, self.sample[0].iter().map(str::to_owned).collect()))
            }
            Some(false) => None,
            given => self.header(given.is_some() || is_first, &mut head)?,
        };
        let start = match &found {
            Some((at, _)) => (at + 1..self.looks.len()).find(|&at| self.is_row_below_header(at)),
            None => self.looks.iter().position(|look| matches!(look, Look::Names | Look::Mixed)),
        };
        let start =
            start.unwrap_or(self.looks.len().max(found.as_ref().map_or(0, |header| header.0 + 1)));
        let rows = self.rows_from(start);
        head.first_line =
            rows.first().ok_or_else(|| Fault::new("the table has a header but no data"))?.line;
        self.note_titles(start, found.as_ref().map(|header| header.0), &mut head.notes);
        match found {
            Some((at, names)) => (head.header, head.names) = (Some(self.sample[at].clone()), names),
            None => {
                let is_bare = |row: &&Record| {
                    self.shape.columns_of(Holds::Numbers).any(|at| !row.is_quoted(at))
                };
                head.has_labels = counts_from_one(&rows)
                    && rows.iter().all(|row| row.is_quoted(0) && is_bare(row));
            }
        }
        head.has_labels |= !matches!(self.want, Want::Data(_))
            && self.shape.width > 1
            && self.shape.holds(0) == Holds::Text
            && is_distinct(rows.iter().map(|row| row.cell(0)))
            && !rows.iter().any(|row| cell::is_like_number(row.cell(0)));
        Ok(head)
    }

    fn rows_from(&self, start: usize) -> Vec<&'a Record> {
        self.sample[start..].iter().filter(|record| !self.shape.is_comment(record)).collect()
    }

    /// Whether it holds a name that the user has given.
    fn is_named(&self, record: &Record) -> bool {
        let Want::Data(names) = self.want else { return false };
        names.iter().any(|name| holds_name(record.iter(), name))
    }

    /// The header's place in the sample, and its names.
    fn header(
        &self,
        is_sure: bool,
        head: &mut Head,
    ) -> Result<Option<(usize, Vec<String>)>, Fault> {
        let (sample, first) = (self.sample, self.looks.len());
        let with = |look: Look| (0..first).filter(move |&at| self.looks[at] == look);
        let own_names = |at: usize| Some((at, sample[at].iter().map(str::to_owned).collect()));
        let is_aligned = |at: &usize| self.shape.is_aligned(&sample[*at]);
        let named = with(Look::Names)
            .chain(with(Look::Mixed))
            .filter(|&at| self.is_named(&sample[at]))
            .max();
        // In one column, such a line as `about 5` is rather a bad value.
        let has_figure =
            |record: &Record| self.shape.width == 1 && record.raw().split(' ').any(is_number);
        let plain =
            with(Look::Names).rfind(|&at| !has_units(&sample[at]) && !has_figure(&sample[at]));
        if let Some(at) = named.or(plain).or(with(Look::Names).next()) {
            return Ok(own_names(at));
        }
        let at = with(Look::Mixed).next().unwrap_or(first);
        let title = with(Look::Title).rfind(|&title| title < at);
        if let Some(at) = title.filter(|&title| self.is_named(&sample[title])).filter(is_aligned) {
            return Ok(own_names(at));
        }
        let rows = self.rows_from(at);
        if let Some(at) = title
            && self.is_above_labels(&sample[at], &rows, is_sure)?
        {
            let names = [""].into_iter().chain(sample[at].iter()).map(str::to_owned);
            return Ok(Some((at, names.collect())));
        }
        let Some((row, rest)) = rows.split_first() else { return Ok(None) };
        let first_row = FirstRow { shape: self.shape, row, rest };
        let has_rival = at < first
            || first_row.kind() != RowKind::Data
            || (is_sure && self.shape.separator != Separator::Spaces);
        if let Some(above) = at.checked_sub(1).filter(|&above| self.looks[above] == Look::Comment)
            && let Some(names) = self.names_in_comment(&sample[above], has_rival)
        {
            return Ok(Some((above, names)));
        }
        let is_header = self.is_header(&first_row, is_sure, at < first, head)?;
        Ok(own_names(at).filter(|_| is_header))
    }

    fn is_header(
        &self,
        first: &FirstRow<'_>,
        is_sure: bool,
        is_mixed: bool,
        head: &mut Head,
    ) -> Result<bool, Fault> {
        let (row, (words, numbers)) = (first.row, self.shape.words_and_numbers(first.row));
        let kind = match first.kind() {
            _ if is_sure => RowKind::Header,
            _ if !self.shape.is_aligned(row) => RowKind::Data,
            _ if self.is_named(row) => RowKind::Header,
            RowKind::Header => RowKind::Header,
            _ if is_mixed && (first.counts() || (words > numbers && first.rises())) => {
                RowKind::Header
            }
            RowKind::ProbablyHeader if is_mixed => RowKind::Header,
            _ if is_mixed => RowKind::Ambiguous,
            kind if matches!(self.want, Want::Data(_)) => kind,
            _ => {
                head.may_be_header = first.rises() && (numbers > 1 || first.counts());
                head.stands_out = first.is_written_otherwise();
                RowKind::Data
            }
        };
        let (line, shown) = (row.line, quoted(row.raw()));
        head.notes.extend(match kind {
            RowKind::Data | RowKind::Header => None,
            RowKind::ProbablyData => Some(format!(
                "line {line}, {shown}, was taken for a row of data; if it is a header, give --header"
            )),
            RowKind::ProbablyHeader => Some(format!(
                "line {line}, {shown}, was taken for a header; if it is data, give --no-header"
            )),
            RowKind::Ambiguous => {
                let has = if is_mixed { "has words among its numbers, and " } else { "" };
                return Err(Fault::at(line, format!(
                    "{shown} {has}is ambiguous: it may be a header or a row of data; give --header or --no-header"
                )));
            }
        });
        Ok(matches!(kind, RowKind::Header | RowKind::ProbablyHeader))
    }

    /// Whether a `title` is R's header, which has no name for the labels of the `rows`.
    fn is_above_labels(
        &self,
        title: &Record,
        rows: &[&Record],
        is_sure: bool,
    ) -> Result<bool, Fault> {
        let (shape, names) = (self.shape, title.reach());
        let labels = rows.iter().map(|row| row.cell(0));
        let is_one_short =
            title.len() == names && (names + 1 == shape.width || names + 1 == shape.length);
        let is_cut =
            names > 1 && shape.separator != Separator::Spaces && !title.raw().contains(", ");
        let is_header = is_cut || self.is_named(title);
        if is_one_short && is_distinct(labels.clone()) {
            let are_quoted = rows.iter().all(|row| row.is_quoted(0)) && title.is_quoted(0);
            let are_whole = labels.clone().all(|label| cell::whole(label).is_some());
            let is_wanted = names > 1 || matches!(self.want, Want::Vector { .. });
            if is_sure || are_quoted || (is_header && (are_whole || shape.holds(0) == Holds::Text))
            {
                return Ok(true);
            }
            if is_wanted && (shape.holds(0) == Holds::Text || counts_from_one(rows)) {
                return Ok(true);
            }
        }
        if shape.is_aligned(title)
            || !(is_cut || (self.is_named(title) && is_one_short))
            || has_number(title)
            || matches!(self.want, Want::Vector { .. })
        {
            return Ok(false);
        }
        Err(Fault::at(
            title.line,
            format!(
                "{} has {}, but the rows have {} columns; check --separator, or give --header if they begin \
                 with labels, or --no-header if it is a title",
                quoted(title.raw()),
                counted(names, "name"),
                shape.width
            ),
        ))
    }

    /// NumPy writes its header as a comment, with any separator. Words between spaces may be mere prose, so
    /// they give way if the next row is a rival.
    fn names_in_comment(&self, comment: &Record, has_rival: bool) -> Option<Vec<String>> {
        let text = unmarked(comment.raw());
        // Without a space, the mark may be part of the first name.
        let text = if text.starts_with(' ') { text } else { comment.raw() };
        let separators = [self.shape.separator, Separator::Byte(b','), Separator::Spaces];
        separators.into_iter().find_map(|separator| {
            let names = Record::new(comment.line, text, separator);
            let is_prose = names.reach() == 1 || (has_rival && separator == Separator::Spaces);
            let fits = names.reach() == self.shape.width && !has_number(&names);
            (fits && (!is_prose || self.is_named(&names)))
                .then(|| names.iter().map(str::to_owned).collect())
        })
    }

    /// Only further lines of words, such as units, stand between the header and the data.
    fn is_row_below_header(&self, at: usize) -> bool {
        let record = &self.sample[at];
        let has_label =
            self.shape.columns_of(Holds::Text).any(|at| !self.shape.gaps.has(record.cell(at)));
        match self.looks[at] {
            Look::Comment => false,
            Look::Names => self.shape.width == 1 || (has_label && !has_units(record)),
            _ if self.shape.is_aligned(record) && self.shape.words_and_numbers(record).0 == 0 => {
                true
            }
            _ => {
                has_number(record)
                    || has_label
                    || record.filled().any(|cell| self.shape.gaps.has(cell))
            }
        }
    }

    fn note_titles(&self, start: usize, header: Option<usize>, notes: &mut Vec<String>) {
        let is_title = |&at: &usize| {
            Some(at) != header && self.looks.get(at).is_some_and(|&look| look != Look::Comment)
        };
        let titles: Vec<usize> = (0..start).filter(is_title).collect();
        for &at in titles.iter().take(MOST_TITLES) {
            let what = if header.is_some_and(|header| at > header) {
                "more of the header"
            } else {
                "a title"
            };
            let record = &self.sample[at];
            let text = record.filled().collect::<Vec<_>>().join(" ");
            notes.push(format!("line {} was taken for {what}: {}", record.line, quoted(&text)));
        }
        if let [.., last] = titles[titles.len().min(MOST_TITLES)..] {
            let more = counted(titles.len() - MOST_TITLES, "more line");
            notes.push(format!("so were {more}, up to line {}", self.sample[last].line));
        }
    }
}

/// Whether one of the `cells` is what the user has `given` for a column, unless that is its place.
fn holds_name<'a>(mut cells: impl Iterator<Item = &'a str>, given: &str) -> bool {
    let given = given.trim();
    !is_number(given)
        && !["first", "last", ""].contains(&given)
        && cells.any(|cell| unmarked(cell).trim().to_lowercase() == given.to_lowercase())
}

/// Whether most of its cells are such as `[kg]`.
fn has_units(record: &Record) -> bool {
    let is_unit = |cell: &&str| cell.starts_with(['(', '[']) && cell.ends_with([')', ']']);
    2 * record.filled().filter(is_unit).count() > record.filled().count()
}

fn counts_from_one(rows: &[&Record]) -> bool {
    rows.len() > 1 && (1..).zip(rows).all(|(at, row)| cell::whole(row.cell(0)) == Some(at))
}
