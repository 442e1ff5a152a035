//! One minimisation, from its start to its solution.

use pit_core::internal::{ControlExt, Saver, add_settings};
use pit_core::{Control, Error, Fingerprint, Status};

use super::iterates::Iterates;
use super::rounds::Rounds;
use super::scaling::Scaling;
use super::schedule::TestSchedule;
use super::verdict::StoppingTest;
use crate::coarse::FindMinimiser;
use crate::options::Options;
use crate::prepared::Prepared;
use crate::solution::Solution;
use crate::terms::{Problem, Spectrum};

pub(super) struct Minimisation<'a> {
    pub(super) prepared: Prepared<'a>,
    pub(super) scaling: Scaling<'a>,
    /// It lies in the domain of g.
    pub(super) start: Vec<f64>,
    /// What tells its checkpoints from those of other runs on the problem.
    pub(super) key: Fingerprint,
    /// The share by which the diagonal was raised above that of the user's matrix.
    pub(super) raised: f64,
    pub(super) find_minimiser: FindMinimiser,
    schedule: TestSchedule,
}

impl<'a> Minimisation<'a> {
    pub(super) fn new(
        problem: &'a Problem<'a>,
        mut start: Vec<f64>,
        options: &Options,
        find_minimiser: FindMinimiser,
    ) -> Result<Self, Error> {
        let spectrum = Spectrum::estimate(problem.smooth(), &start);
        let prepared = Prepared::new(problem, spectrum, options, usize::MAX, find_minimiser)?;
        let feasible_norm = |point: &mut [f64]| {
            problem.make_feasible(
                if problem.is_separable() { 0.0 } else { prepared.step_size() },
                point,
            );
            prepared.gradient_norm(point)
        };
        let (initial, objective) = (feasible_norm(&mut start), problem.objective(&start));
        if !(initial.is_finite() && objective.is_finite()) {
            return Err(Error::Invalid(format!(
                "at the start the objective is {objective:e} and the gradient's norm is {initial:e}"
            )));
        }
        let schedule =
            TestSchedule::new(feasible_norm(&mut vec![0.0; start.len()]), initial, options);
        let (key, scaling) = (fingerprint(&prepared, &start), Scaling::new(&prepared.setup)?);
        Ok(Self { prepared, scaling, start, key, raised: 0.0, find_minimiser, schedule })
    }

    /// Ends at the start, for the reason in `note`.
    pub(super) fn unbounded(self, note: String) -> Solution {
        let mut iterates = Iterates::new(&self.prepared, &self.start);
        iterates.notes.push(note);
        iterates.into_solution(&self.scaling, &self.prepared, Status::Unbounded)
    }

    pub(super) fn solve(self, mut control: Control<'_>) -> Result<Solution, Error> {
        let Self { mut prepared, scaling, .. } = self;
        let options = &prepared.options.clone();
        let mut iterates = Iterates::new(&prepared, &self.start);
        let saver = control.checkpoint.take().map(|file| Saver::new(file, &self.key));
        if let Some(saver) = &saver {
            let parse =
                |record| Iterates::from_record(record).filter(|saved| saved.fits(&iterates));
            if let Some((saved, _)) = saver.open(control.communicator(), &|_| 0..0, parse)? {
                iterates = saved;
            }
        }
        let test = StoppingTest::new(&scaling, self.raised, self.schedule, options, control);
        let mut rounds = Rounds { scaling: &scaling, options, control, saver, test, iterates };
        loop {
            if rounds.iterates.lipschitz != prepared.lipschitz() {
                let spectrum =
                    Spectrum { radius: rounds.iterates.lipschitz, ..prepared.setup.spectrum };
                prepared = Prepared::new(
                    scaling.user,
                    spectrum,
                    options,
                    usize::MAX,
                    self.find_minimiser,
                )?;
            }
            if let Some(status) = rounds.run(&prepared)? {
                return Ok(rounds.into_solution(&prepared, status));
            }
        }
    }
}

fn fingerprint(prepared: &Prepared<'_>, start: &[f64]) -> Fingerprint {
    let options = &prepared.options;
    let mut key = options.fingerprint(prepared.step_size());
    add_settings(
        key.text("minimize").values(start).values(&[options.tolerance]),
        &options.settings,
    );
    key.counts(&[options.strategy as usize]);
    key
}
