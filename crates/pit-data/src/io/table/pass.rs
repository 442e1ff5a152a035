//! One pass over a table. Threads scan the next blocks while the caller takes the rows of these.

use rayon::ThreadPoolBuilder;
use rayon::prelude::*;

use super::body::{Body, Survey};
use super::record::Record;
use super::scan::{Rule, Scanned};
use crate::io::fault::Fault;
use crate::io::frame::{Row, Visit};
use crate::io::text::{BLOCK, Block, Text};

/// Blocks that are scanned at a time.
const BATCH: usize = 32;
/// A block has this many bytes for each column, so that its survey costs little; but no more than the most.
const BYTES_A_COLUMN: usize = 256;
const MOST_BYTES: usize = 1 << 22;

/// Blocks with their rows. Any further [`Scanned`] is only kept for its memory.
#[derive(Default)]
struct Batch {
    blocks: Vec<Block>,
    scans: Vec<Scanned>,
}

pub(super) struct Pass<'a> {
    pub(super) text: &'a Text<'a>,
    pub(super) body: &'a Body,
    pub(super) rule: &'a Rule,
}

impl Pass<'_> {
    fn blocks(&self) -> Result<impl Iterator<Item = Result<Block, Fault>> + Send, Fault> {
        let bytes = (BYTES_A_COLUMN * self.body.width).clamp(BLOCK, MOST_BYTES);
        self.body.selection.blocks(self.text, bytes)
    }

    /// The survey of the first block alone.
    pub(super) fn glance(&self) -> Result<Survey, Fault> {
        let block = self.blocks()?.next().transpose()?.unwrap_or_default();
        let mut scanned = Scanned::default();
        scanned.scan(&block, self.body, self.rule);
        Ok(scanned.survey)
    }

    fn fill(
        &self,
        batch: &mut Batch,
        blocks: impl Iterator<Item = Result<Block, Fault>>,
    ) -> Result<(), Fault> {
        batch.blocks = blocks.collect::<Result<_, _>>()?;
        batch.scans.resize_with(batch.scans.len().max(batch.blocks.len()), Scanned::default);
        let scan =
            |(scanned, block): (&mut Scanned, &Block)| scanned.scan(block, self.body, self.rule);
        match &batch.blocks[..] {
            [] | [_] => batch.scans.iter_mut().zip(&batch.blocks).for_each(scan),
            blocks => batch.scans.par_iter_mut().zip(blocks).with_max_len(1).for_each(scan),
        }
        Ok(())
    }

    pub(super) fn run(&self, visit: Visit<'_>) -> Result<Survey, Fault> {
        let mut taker =
            Taker { pass: self, visit, survey: Survey::new(self.body.width), unfinished: None };
        let (mut blocks, mut batch, mut next) =
            (self.blocks()?.peekable(), Batch::default(), Batch::default());
        // A small file starts no thread.
        self.fill(&mut batch, blocks.by_ref().take(1))?;
        // Using rayon's global pool would keep the caller from setting it up.
        let needs_pool = blocks.peek().is_some() && rayon::current_thread_index().is_none();
        let mut take_all_but_last = || {
            while blocks.peek().is_some() {
                let fill = || self.fill(&mut next, blocks.by_ref().take(BATCH));
                let (taken, filled) = rayon::join(|| taker.take(&mut batch), fill);
                taken.and(filled)?;
                std::mem::swap(&mut batch, &mut next);
            }
            Ok::<_, Fault>(())
        };
        match needs_pool.then(|| ThreadPoolBuilder::new().build()) {
            Some(Ok(pool)) => pool.install(take_all_but_last)?,
            Some(Err(error)) => {
                return Err(Fault::new(format!("cannot start the threads: {error}")));
            }
            None => take_all_but_last()?,
        }
        taker.take(&mut batch)?;
        match taker.unfinished {
            Some(block) => Err(Record::unclosed(block.line)),
            None => Ok(taker.survey),
        }
    }
}

/// Hands on the rows in order.
struct Taker<'a, 'b> {
    pass: &'a Pass<'a>,
    visit: Visit<'b>,
    survey: Survey,
    unfinished: Option<Block>,
}

impl Taker<'_, '_> {
    fn take(&mut self, batch: &mut Batch) -> Result<(), Fault> {
        let Pass { body, rule, .. } = self.pass;
        for (mut block, scanned) in batch.blocks.drain(..).zip(&mut batch.scans) {
            if let Some(earlier) = self.unfinished.take() {
                block = Block { text: earlier.text + &block.text, line: earlier.line };
                scanned.scan(&block, body, rule);
            }
            for (place, values, cells) in scanned.rows(&block) {
                (self.visit)(&Row { place, values, columns: None, cells: Some(&cells) })?;
            }
            scanned.fault.take().map_or(Ok(()), Err)?;
            self.survey.merge(std::mem::take(&mut scanned.survey));
            self.unfinished = scanned.unfinished.take();
        }
        Ok(())
    }
}
