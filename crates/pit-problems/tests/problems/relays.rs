//! A minimisation that only ever gets a short time still ends, with the bits of an uninterrupted one.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use pit_problems::pit_optim::internal::Request;
use pit_problems::{
    Checkpoint, Event, Fingerprint, Laplace, Observer, Obstacle, ObstacleForm, Status, lasso,
    logistic,
};

use super::*;

/// Ends a run once it has looked up so often. Shortly before, it is slow enough for the work to be worth keeping.
struct Leg {
    looks: AtomicUsize,
    limit: usize,
}

impl Observer for Leg {
    fn observe(&self, _: &Event<'_>) {}

    fn interrupted(&self) -> bool {
        let looks = self.looks.fetch_add(1, Relaxed);
        if [self.limit / 2, self.limit - 8].contains(&looks) {
            std::thread::sleep(Duration::from_millis(21));
        }
        looks >= self.limit
    }
}

/// Each leg is at first a tenth of the run. They grow slowly, since what took no time is done again.
#[track_caller]
fn relay(problem: &Problem<'_>, request: Request) {
    let folder = tempfile::tempdir().unwrap();
    let checkpoint =
        Checkpoint::new(folder.path().join("run.ckpt"), &Fingerprint::default()).resume(true);
    let (options, start) = (request.options(true, 1).unwrap(), vec![0.0; problem.dimension()]);
    let run = |limit: usize, checkpoint: Option<&Checkpoint>| {
        let leg = Leg { looks: 0.into(), limit };
        let mut control = Control::default().observer(&leg);
        control.checkpoint = checkpoint;
        (minimize(problem, &start, &options, control).unwrap(), leg.looks.into_inner())
    };
    let ((whole, _), (_, looks)) =
        (run(usize::MAX, None), run(usize::MAX, Some(&checkpoint.clone().resume(false))));
    std::fs::remove_file(folder.path().join("run.ckpt")).unwrap();
    let mut legs = (0..40).map(|leg| run(10 + leg + looks * (10 + leg) / 100, Some(&checkpoint)).0);
    let last = legs
        .find(|solution| solution.status != Status::Interrupted)
        .expect("the relay does not end");
    assert_eq!(whole.status, Status::Converged);
    assert_eq!(
        format!("{last:?} {:?}", last.point.to_vec()),
        format!("{whole:?} {:?}", whole.point.to_vec())
    );
}

#[test]
fn every_route_is_saved_within_its_rounds() {
    let word = |text: &str| Some(text.to_owned());
    let line = |side| Problem::new(Laplace::random(side, 1, 0).unwrap());
    relay(&line(200), Request { coarse: word("chebyshev"), ..Request::default() });
    relay(&line(100), Request { method: word("fista"), ..Request::default() });
    relay(&line(30), Request { solver: word("mgrit"), ..Request::default() });
    relay(&line(30), Request { solver: word("sequential"), ..Request::default() });
    relay(
        &Obstacle::new(40, 2).unwrap().problem(ObstacleForm::default()).unwrap(),
        Request::default(),
    );
    let random = &mut Random::new(3, 0);
    relay(
        &logistic(&samples(300, 60, 5, random), penalties(0.0, 1e-6, true)).unwrap(),
        Request::default(),
    );
    relay(
        &lasso(&samples(80, 2000, 60, random), penalties(1e-3, 0.0, false)).unwrap(),
        Request::default(),
    );
}
