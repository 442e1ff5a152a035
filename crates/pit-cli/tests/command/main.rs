//! The command, as a user runs it.

mod answers;
mod constraints;
mod contract;
mod experiments;
mod files;
#[cfg(unix)]
mod interruptions;
mod launchers;
mod models;
#[cfg(feature = "mpi")]
mod ranks;
mod routes;
#[cfg(feature = "mpi")]
mod slurm;
mod thresholds;

use std::path::PathBuf;
use std::process::{Command, Output, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

const PIT: &str = env!("CARGO_BIN_EXE_pit");
const BANNER: &str = "%%MatrixMarket matrix coordinate real";

/// A folder with a small matrix and a small data set.
struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("a.mtx", format!("{BANNER} symmetric\n2 2 3\n1 1 2\n2 1 -1\n2 2 2\n"));
        let sample = |row: i32| {
            format!(
                "{} 1:{} 2:{} 3:{}\n",
                row % 3 % 2,
                f64::from(row).sin(),
                f64::from(2 * row).cos(),
                row % 5
            )
        };
        desk.write("data", (0..50).map(sample).collect::<String>());
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    fn vector(&self, name: &str) -> Vec<f64> {
        pit_problems::io::read_vector(self.path(name)).unwrap()
    }

    fn launch(&self, program: &str, words: &str) -> Command {
        let mut command = Command::new(program);
        command
            .args(words.split_whitespace())
            .current_dir(self.0.path())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    fn run(&self, words: &str) -> Output {
        self.launch(PIT, words).output().unwrap()
    }

    #[track_caller]
    fn json(&self, words: &str, code: i32) -> Value {
        report(&self.run(&format!("{words} --json")), code)
    }
}

/// Polls until `condition` holds. The limit only turns a hang into a failure.
#[track_caller]
fn wait_until(mut condition: impl FnMut() -> bool) {
    let began = Instant::now();
    while !condition() {
        assert!(began.elapsed() < Duration::from_secs(120), "it never came to that");
        std::thread::sleep(Duration::from_micros(200));
    }
}

fn signal(name: &str, process: impl std::fmt::Display) {
    assert!(
        Command::new("sh")
            .arg("-c")
            .arg(format!("kill -{name} {process}"))
            .status()
            .unwrap()
            .success()
    );
}

fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

#[track_caller]
fn report(output: &Output, code: i32) -> Value {
    assert_eq!(output.status.code(), Some(code), "{}", stderr(output));
    serde_json::from_slice(&output.stdout).unwrap()
}

/// A report without its time.
fn timeless(mut report: Value) -> Value {
    report["seconds"].take();
    report
}
