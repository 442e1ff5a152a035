//! Interrupted runs end with the bits of uninterrupted ones, and bad files are left alone.

use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use pit_core::{
    Algorithm, Checkpoint, Control, Error, Event, Fingerprint, Guess, Observer, Status,
};
use proptest::prelude::*;

use super::*;

/// Interrupts after this many fine steps.
struct Fuse(AtomicUsize);

impl Observer for Fuse {
    fn observe(&self, event: &Event<'_>) {
        if let Event::Advanced { steps, .. } = event {
            let _ = self.0.fetch_update(Relaxed, Relaxed, |left| Some(left.saturating_sub(*steps)));
        }
    }

    fn interrupted(&self) -> bool {
        self.0.load(Relaxed) == 0
    }
}

fn resume(
    path: &Path,
    settings: &Settings,
    control: Control<'_>,
    fuse: usize,
) -> Result<Report, Error> {
    let checkpoint = Checkpoint::new(path, Fingerprint::default().text("decay")).resume(true);
    let fuse = Fuse(fuse.into());
    let mut control = control;
    control.checkpoint = Some(&checkpoint);
    control.observer = Some(&fuse);
    solver(&NONLINEAR, settings).control(control).solve(&START, 300)
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn resuming_changes_no_bit(mut settings in any_settings(), sequential in proptest::bool::weighted(0.2), stops in proptest::collection::vec((0..1500_usize, 1..5_usize), 1..4)) {
        if sequential {
            settings.algorithm = Algorithm::Sequential;
        }
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("run.ckpt");
        for (fuse, ranks) in stops {
            let statuses = ranks::on_ranks(ranks, |control| resume(&path, &settings, control, fuse).unwrap().status);
            prop_assert!(statuses.iter().all(|status| *status == statuses[0]));
            prop_assert!(matches!(statuses[0], Status::Interrupted | Status::Converged));
        }
        let resumed = resume(&path, &settings, Control::default(), usize::MAX).unwrap();
        prop_assert_eq!(essence(&resumed), essence(&solver(&NONLINEAR, &settings).solve(&START, 300).unwrap()));
    }
}

fn fixture_settings() -> Settings {
    settings(&[20], |s| s.guess = Guess::Random(7))
}

const FIXTURE: &[u8] = include_bytes!("../fixtures/version-1.ckpt");

/// The fixture was saved after two cycles. No cycle is allowed at first, so they must come from it.
#[test]
fn version_1_opens() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.ckpt");
    fs::write(&path, FIXTURE).unwrap();
    let mut limited = fixture_settings();
    limited.max_cycles = Some(0);
    assert_eq!(resume(&path, &limited, Control::default(), usize::MAX).unwrap().cycles, 2);
    let report = resume(&path, &fixture_settings(), Control::default(), usize::MAX).unwrap();
    assert!(error(&report.state, &plain_loop(&NONLINEAR, &START, 300)) < 1e-8);
}

/// It has one window of 15 intervals, and does not say how much memory that was for.
#[test]
fn version_1_opens_with_less_memory() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.ckpt");
    fs::write(&path, FIXTURE).unwrap();
    let report =
        resume(&path, &fixture_settings().memory(1000), Control::default(), usize::MAX).unwrap();
    assert!(report.notes[0].contains("does not suit this memory"));
    assert!(error(&report.state, &plain_loop(&NONLINEAR, &START, 300)) < 1e-8);
}

#[test]
fn bad_files_are_refused_and_kept() {
    let edited = |at: usize, byte: u8| [&FIXTURE[..at], &[byte], &FIXTURE[at + 1..]].concat();
    let other = settings(&[10], |_| {});
    let mut cases = vec![
        (edited(8, 4), fixture_settings(), "newer"),
        (edited(200, !FIXTURE[200]), fixture_settings(), "corrupt"),
        (b"some other file".to_vec(), fixture_settings(), "not a pit checkpoint"),
        (FIXTURE.to_vec(), other, "another problem"),
    ];
    cases.extend(
        (0..FIXTURE.len())
            .step_by(13)
            .map(|cut| (FIXTURE[..cut].to_vec(), fixture_settings(), "truncated")),
    );
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.ckpt");
    for (bytes, settings, cause) in cases {
        fs::write(&path, &bytes).unwrap();
        let message =
            resume(&path, &settings, Control::default(), usize::MAX).unwrap_err().to_string();
        assert!(message.contains(cause) && message.contains("run.ckpt"), "{message}");
        assert_eq!(fs::read(&path).unwrap(), bytes);
    }
}

#[test]
fn a_failed_write_keeps_the_earlier_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.ckpt");
    fs::write(&path, FIXTURE).unwrap();
    let outcome = pit_core::support::write_atomically(&path, |file| {
        file.write_all(&[0; 100_000])?;
        Err(std::io::ErrorKind::StorageFull.into())
    });
    assert!(outcome.is_err());
    assert_eq!(fs::read(&path).unwrap(), FIXTURE);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[cfg(unix)]
#[test]
fn a_replaced_file_keeps_its_mode_and_its_links() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = tempfile::tempdir().unwrap();
    let at = |name: &str| folder.path().join(name);
    let write = |name: &str, text: &str| {
        pit_core::support::check_writable(&at(name))?;
        pit_core::support::write_atomically(&at(name), |file| file.write_all(text.as_bytes()))
    };
    fs::create_dir(at("scratch")).unwrap();
    for (link, target) in [("link", "scratch/next"), ("scratch/next", "file"), ("ring", "ring")] {
        symlink(target, at(link)).unwrap();
    }
    write("link", "first").unwrap();
    for mode in [0o600, 0o664, 0o444] {
        fs::set_permissions(at("scratch/file"), fs::Permissions::from_mode(mode)).unwrap();
        write("link", "later").unwrap();
        assert_eq!(fs::metadata(at("scratch/file")).unwrap().permissions().mode() & 0o777, mode);
    }
    assert!(at("link").is_symlink() && at("scratch/next").is_symlink());
    assert_eq!(fs::read_to_string(at("scratch/file")).unwrap(), "later");
    assert!(write("ring", "").unwrap_err().to_string().contains("circle"));
}
