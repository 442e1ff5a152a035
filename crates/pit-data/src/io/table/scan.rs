//! One block of a table's lines, as values and as evidence. Blocks are scanned side by side.

use super::body::{Body, Survey};
use super::cell::{self, Form, Mark};
use super::plain::{Cut, Cutter};
use super::record::Record;
use crate::io::fault::Fault;
use crate::io::frame::Cells;
use crate::io::gaps::Gaps;
use crate::io::text::Block;

/// With a copy of its cells, its places still fit into 32 bits.
const LARGEST_BLOCK: usize = i32::MAX as usize;

/// How cells become values.
#[derive(PartialEq)]
pub(super) struct Rule {
    pub(super) mark: Mark,
    /// The columns of true and false.
    pub(super) truths: Vec<usize>,
}

/// The rows of a block. Its memory serves one block after another.
#[derive(Default)]
pub(super) struct Scanned {
    pub(super) lines: Vec<usize>,
    /// A value and a cut for each column of each row, then room for more. What is no number is NaN.
    values: Vec<f64>,
    cuts: Vec<Cut>,
    separators: Vec<u32>,
    /// The cells that had to be cut out with care. Their places go on from the end of the block.
    extra: String,
    pub(super) survey: Survey,
    /// What ended the scan.
    pub(super) fault: Option<Fault>,
    /// The end of the block, if a quoted cell there may go on in the next one.
    pub(super) unfinished: Option<Block>,
}

pub(super) struct RowCells<'a> {
    texts: [&'a str; 2],
    cuts: &'a [Cut],
}

fn cell_at([block, extra]: [&str; 2], cut: Cut) -> &str {
    let (start, end) = (cut.start as usize, cut.end as usize);
    block.get(start..end).unwrap_or_else(|| &extra[start - block.len()..end - block.len()])
}

impl Cells for RowCells<'_> {
    fn cell(&self, column: usize) -> &str {
        cell_at(self.texts, self.cuts[column])
    }

    fn is_quoted(&self, column: usize) -> bool {
        self.cuts[column].is_quoted
    }
}

impl Scanned {
    pub(super) fn scan(&mut self, block: &Block, body: &Body, rule: &Rule) {
        self.lines.clear();
        self.extra.clear();
        (self.survey, self.unfinished) = (Survey::new(body.width), None);
        self.fault = self.scan_rows(block, body, rule).err();
        self.survey.rows = self.lines.len();
    }

    fn scan_rows(&mut self, block: &Block, body: &Body, rule: &Rule) -> Result<(), Fault> {
        if block.text.len() > LARGEST_BLOCK {
            return Err(Fault::at(block.line, "a line is too long: the limit is 2 GiB"));
        }
        let (mut lines, mut record) = (block.lines(), Record::default());
        let mut cutter =
            Cutter::new(&block.text, body.shape.separator, rule.mark, &mut self.separators);
        while let Some((line, text)) = lines.next() {
            let row = self.lines.len() * body.width..(self.lines.len() + 1) * body.width;
            if self.values.len() < row.end {
                self.values.resize(row.end, 0.0);
                self.cuts.resize(row.end, Cut::default());
            }
            let (values, cuts) = (&mut self.values[row.clone()], &mut self.cuts[row]);
            let (offset, is_usual) = (block.offset_of(text), body.is_usual(line, text));
            if !(is_usual && cutter.cut(offset..offset + text.len(), values, cuts)) {
                if !record.read((line, text), &mut lines, body.shape.separator) {
                    continue;
                }
                if record.may_go_on() {
                    self.unfinished = Some(Block { text: block.text[offset..].to_owned(), line });
                    break;
                }
                if !body.is_row(&record, &mut self.survey)? {
                    continue;
                }
                for (column, (cut, cell)) in cuts.iter_mut().zip(record.iter()).enumerate() {
                    let start = (block.text.len() + self.extra.len()) as u32;
                    let (end, is_quoted) = (start + cell.len() as u32, record.is_quoted(column));
                    *cut = Cut { start, end, form: None, is_quoted };
                    self.extra += cell;
                }
            }
            if body.shape.gaps.0.is_some() {
                // A number may be one of the user's gaps.
                cuts.iter_mut().for_each(|cut| cut.form = None);
            }
            let cells = RowCells { texts: [&block.text, &self.extra], cuts };
            complete(line, &cells, values, (rule, &body.shape.gaps), &mut self.survey);
            self.lines.push(line);
        }
        Ok(())
    }

    /// Each row's line, values and cells.
    pub(super) fn rows<'a>(
        &'a self,
        block: &'a Block,
    ) -> impl Iterator<Item = (usize, &'a [f64], RowCells<'a>)> {
        let (width, texts) = (self.survey.tallies.len().max(1), [block.text.as_str(), &self.extra]);
        let rows = self.values.chunks_exact(width).zip(self.cuts.chunks_exact(width));
        self.lines
            .iter()
            .zip(rows)
            .map(move |(&line, (values, cuts))| (line, values, RowCells { texts, cuts }))
    }
}

/// Counts a row's cells in the `survey`, and reads those that are no plain numbers.
#[inline]
fn complete(
    line: usize,
    cells: &RowCells<'_>,
    values: &mut [f64],
    (rule, gaps): (&Rule, &Gaps),
    survey: &mut Survey,
) {
    for ((value, &cut), tally) in values.iter_mut().zip(cells.cuts).zip(&mut survey.tallies) {
        match cut.form {
            Some(Form::Plain) => tally.add_plain((cut.end - cut.start) as usize),
            Some(Form::Decimal(mark)) => tally.add_decimal(mark),
            Some(form) => tally.add_number(line, cell_at(cells.texts, cut), form),
            None => {
                let cell = cell_at(cells.texts, cut);
                let number = tally.add(line, cell, gaps).and_then(|_| cell::value(cell, rule.mark));
                *value = number.unwrap_or(f64::NAN);
            }
        }
    }
    for &column in &rule.truths {
        let truth = cell::truth(cells.cell(column))
            .filter(|_| !gaps.lists(cells.cell(column)))
            .map(|truth| f64::from(truth.0));
        let number = Some(values[column]).filter(|value| [0.0, 1.0].contains(value));
        values[column] = truth.or(number).unwrap_or(f64::NAN);
    }
}
