//! One minimisation, from its start to its solution.

use pit_core::internal::{ControlExt, Journal, Section, add_settings};
use pit_core::{Control, Error, Fingerprint};
use pit_linalg::internal::keeping_all_scratch;

use super::iterates::Iterates;
use super::legacy::migrate;
use super::rounds::Rounds;
use super::scaling::Scaling;
use super::schedule::TestSchedule;
use super::termination::StoppingTest;
use crate::certificate::{Ending, of_negative_curvature};
use crate::coarse::FindMinimiser;
use crate::options::{Options, Strategy};
use crate::prepared::Prepared;
use crate::route::CoarseLevel;
use crate::solution::Solution;
use crate::step::CurvatureCache;
use crate::terms::{Problem, Spectrum, bounded_spectrum, estimate_spectrum};

pub(super) struct Minimisation<'a> {
    pub(super) prepared: Prepared<'a>,
    pub(super) scaling: Scaling<'a>,
    /// It lies in the domain of g.
    pub(super) start: Vec<f64>,
    /// What tells its checkpoints from those of other runs on the problem, if it has any.
    pub(super) key: Fingerprint,
    /// The coarse level that it begins with.
    level: CoarseLevel,
    /// ‖G‖ at the start.
    initial: f64,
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
        let level = CoarseLevel::of(problem, options);
        let spectrum = match problem.multilevel() {
            // Only longer steps need a close L, and the Lanczos method could take as long as the rest.
            Some(term) if level != CoarseLevel::Steps && options.step_size.is_none() => {
                bounded_spectrum(term.lipschitz_bound(), problem.smooth(), &start)
            }
            _ => estimate_spectrum(problem.smooth(), &start),
        };
        let prepared = Prepared::new(problem, spectrum, options, usize::MAX, find_minimiser)?;
        let feasible_norm = |point: &mut [f64]| {
            problem.make_feasible(
                if problem.is_separable() { 0.0 } else { prepared.step_size() },
                point,
            );
            prepared.gradient_norm(point)
        };
        let is_origin = start.iter().all(|&value| value == 0.0);
        let (initial, objective) = (feasible_norm(&mut start), problem.objective(&start));
        if !(initial.is_finite() && objective.is_finite()) {
            return Err(Error::Invalid(format!(
                "at the start the objective is {objective:e} and the gradient's norm is {initial:e}"
            )));
        }
        let origin = if is_origin { initial } else { feasible_norm(&mut vec![0.0; start.len()]) };
        let mut scaling = Scaling::new(problem, prepared.setup.cache.clone())?;
        if level != CoarseLevel::Steps {
            scaling.cache = CurvatureCache::for_few_solves(scaling.problem());
        }
        Ok(Self {
            schedule: TestSchedule::new(origin, initial, options, level),
            scaling,
            key: Fingerprint::default(),
            raised: 0.0,
            prepared,
            start,
            level,
            initial,
            find_minimiser,
        })
    }

    /// The key of its checkpoints. All coarse levels share it, so each continues another's run.
    pub(super) fn fingerprint(&self, given_start: &[f64]) -> Fingerprint {
        let (options, smooth) = (&self.prepared.options, self.scaling.user.smooth());
        let mut step_size = self.prepared.step_size();
        if self.level != CoarseLevel::Steps && options.step_size.is_none() {
            let radius = estimate_spectrum(smooth, given_start).radius;
            step_size = if radius > 0.0 { 1.0 / radius } else { 1.0 };
        }
        let mut key = options.fingerprint(step_size);
        add_settings(
            key.text("minimize").values(&self.start).values(&[options.tolerance]),
            &options.settings,
        );
        let strategy = if options.follows_method() { options.strategy } else { Strategy::Restart };
        key.counts(&[strategy as usize]);
        key
    }

    /// Ends at the start, for the reason in `note`.
    pub(super) fn unbounded(self, note: String) -> Solution {
        let iterates = Iterates::new(&self.prepared, &self.start, self.initial);
        let ending = Ending::Proved(of_negative_curvature(self.scaling.user, note));
        iterates.into_solution(&self.scaling, &self.prepared, self.level, ending)
    }

    pub(super) fn solve(self, control: Control<'_>) -> Result<Solution, Error> {
        // Coarser spaces take work space of many sizes.
        if self.level == (CoarseLevel::Face { spaces: true }) {
            return keeping_all_scratch(|| self.run(control));
        }
        self.run(control)
    }

    fn run(self, control: Control<'_>) -> Result<Solution, Error> {
        let Self { mut prepared, scaling, .. } = self;
        let options = &prepared.options.clone();
        let mut iterates = Iterates::new(&prepared, &self.start, self.initial);
        let open =
            |file| Journal::new(file, &self.key, options.settings.memory, control.communicator());
        let journal = control.checkpoint.map(open).transpose()?;
        let control = control.journal(journal.as_ref());
        let section = Section::first(journal.as_ref(), "minimize");
        if let Some(saved) = section.read(migrate, |saved| saved.fits(&iterates))? {
            iterates = saved;
        }
        let test = StoppingTest::new(&scaling, self.raised, self.schedule, options, control);
        let mut rounds = Rounds {
            scaling: &scaling,
            first: self.level,
            options,
            control,
            section,
            test,
            iterates,
        };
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
            if let Some(ending) = rounds.run(&prepared)? {
                return Ok(rounds.into_solution(
                    &prepared,
                    ending,
                    journal.as_ref().and_then(Journal::warning),
                ));
            }
        }
    }
}
