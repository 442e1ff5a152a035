//! Running the `pit` command and the Python peers, as a user would.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use pit_problems::{Matrix, io};
use serde_json::Value;

use crate::inputs::data;
use crate::measure::peak_memory;

/// The exit status with which the peers' script says that a package is missing.
const NOT_INSTALLED: i32 = 3;
const NO_PYTHON: &str = "skipped: Python is not installed";
/// The folder of the Python package, within that of the inputs.
const SITE: &str = "site";

pub(crate) struct Bench {
    /// Where inputs and results go, and where commands run.
    pub(crate) folder: PathBuf,
    pit: PathBuf,
}

pub(crate) struct Outcome {
    pub(crate) report: Value,
    pub(crate) seconds: f64,
    pub(crate) point: Vec<f64>,
    /// The peak resident memory in bytes, where the system tells it.
    pub(crate) memory: Option<f64>,
}

/// Builds the command in release mode, apart from other builds if it has `features`.
pub(crate) fn build(features: Option<&str>) -> Result<PathBuf> {
    let mut cargo = Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    cargo.current_dir(env!("CARGO_MANIFEST_DIR")).args([
        "build",
        "--release",
        "-p",
        "pit-cli",
        "--message-format=json",
    ]);
    if let Some(features) = features {
        cargo
            .args(["--features", features, "--target-dir"])
            .arg(Path::new("../../target").join(features));
    }
    let output = cargo.output()?;
    ensure!(
        output.status.success(),
        "pit does not build: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    let messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<Value>();
    let built = messages
        .filter_map(|message| Some(PathBuf::from(message.ok()?["executable"].as_str()?)))
        .last();
    built.context("cargo named no executable")
}

impl Bench {
    pub(crate) fn new(folder: &Path) -> Result<Self> {
        std::fs::create_dir_all(folder)?;
        Ok(Self { folder: folder.to_owned(), pit: build(None)? })
    }

    pub(crate) fn save_matrix(&self, name: &str, matrix: &Matrix) -> Result<()> {
        Ok(io::write_matrix(self.folder.join(name), matrix)?)
    }

    pub(crate) fn save_vector(&self, name: &str, values: &[f64]) -> Result<()> {
        Ok(io::write_vector(self.folder.join(name), values)?)
    }

    /// Splits `words` at spaces; `@name` is a file of `PIT_DATA`. `None` if one is missing.
    fn arguments(words: &str) -> Option<Vec<PathBuf>> {
        let argument = |word: &str| word.strip_prefix('@').map_or_else(|| Some(word.into()), data);
        words.split_whitespace().map(argument).collect()
    }

    pub(crate) fn has_inputs(words: &str) -> bool {
        Self::arguments(words).is_some()
    }

    pub(crate) fn pit(&self, words: &str) -> Result<Outcome> {
        self.launch(Command::new(&self.pit), words)
    }

    /// Runs `pit` by a command of the caller's, which must converge.
    pub(crate) fn launch(&self, command: Command, words: &str) -> Result<Outcome> {
        self.launch_within(command, words, f64::INFINITY)?.context("the run was cut off")
    }

    /// The same as [`pit`](Self::pit), unless it takes more than so many `seconds`.
    pub(crate) fn pit_within(&self, words: &str, seconds: f64) -> Result<Option<Outcome>> {
        self.launch_within(Command::new(&self.pit), words, seconds)
    }

    fn launch_within(
        &self,
        mut command: Command,
        words: &str,
        seconds: f64,
    ) -> Result<Option<Outcome>> {
        command
            .args(Self::arguments(words).context("an input is missing")?)
            .args(["--json", "--out", "out.npy"]);
        // A pipe would fill up with the coefficients of a wide fit.
        let report = self.folder.join("report.json");
        let mut child = command
            .current_dir(&self.folder)
            .stdout(std::fs::File::create(&report)?)
            .stderr(Stdio::piped())
            .spawn()?;
        let (mut memory, clock) = (None, Instant::now());
        while child.try_wait()?.is_none() {
            if clock.elapsed().as_secs_f64() > seconds {
                child.kill()?;
                child.wait()?;
                return Ok(None);
            }
            memory = peak_memory(child.id()).or(memory);
            std::thread::sleep(Duration::from_millis(10));
        }
        let output = child.wait_with_output()?;
        ensure!(
            output.status.success(),
            "pit {words}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        self.outcome(serde_json::from_slice(&std::fs::read(report)?)?, memory).map(Some)
    }

    fn outcome(&self, report: Value, memory: Option<f64>) -> Result<Outcome> {
        let seconds = report["seconds"].as_f64().context("the report has no time")?;
        Ok(Outcome {
            report,
            seconds,
            point: io::read_vector(self.folder.join("out.npy"))?,
            memory,
        })
    }

    /// The fastest run of each command line. They take turns, so that a busy spell hits all alike.
    pub(crate) fn race<const N: usize>(
        &self,
        lines: [&str; N],
        rounds: usize,
    ) -> Result<[Outcome; N]> {
        let round = || lines.iter().map(|line| self.pit(line)).collect::<Result<Vec<_>>>();
        let mut best = round()?;
        for _ in 1..rounds {
            let faster = |(best, next): (Outcome, Outcome)| {
                if next.seconds < best.seconds { next } else { best }
            };
            best = best.into_iter().zip(round()?).map(faster).collect();
        }
        best.try_into().ok().context("a run is missing")
    }

    /// A peer's run, or why it was skipped.
    pub(crate) fn peer(&self, words: &str) -> Result<Result<Outcome, String>> {
        Ok(match self.script("peers.py", words)? {
            Ok(report) => Ok(self.outcome(report, None)?),
            Err(skipped) => Err(skipped),
        })
    }

    /// The JSON on the last line that a script of `peers/` prints, or why it was skipped.
    pub(crate) fn script(&self, name: &str, words: &str) -> Result<Result<Value, String>> {
        let Some(arguments) = Self::arguments(words) else { return Ok(Err(NO_DATA.to_owned())) };
        let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("peers").join(name);
        let mut python = python();
        python.arg(script).args(arguments).current_dir(&self.folder).env("PYTHONPATH", SITE);
        let Ok(output) = python.output() else { return Ok(Err(NO_PYTHON.to_owned())) };
        let printed = String::from_utf8_lossy(&output.stdout);
        let last = printed.trim().lines().next_back().unwrap_or_default();
        match output.status.code() {
            Some(0) => Ok(Ok(serde_json::from_str(last)?)),
            Some(NOT_INSTALLED) => Ok(Err(format!("skipped: {last} is not installed"))),
            _ => bail!("{name} {words}: {}", String::from_utf8_lossy(&output.stderr)),
        }
    }

    /// Builds this checkout's Python package, where only the scripts find it. Says why if it is skipped.
    pub(crate) fn install_package(&self) -> Result<Option<&'static str>> {
        let mut pip = python();
        pip.args(["-m", "pip", "install", "--quiet", "--no-deps", "--upgrade", "--target", SITE]);
        pip.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).current_dir(&self.folder);
        let Ok(output) = pip.output() else { return Ok(Some(NO_PYTHON)) };
        let errors = String::from_utf8_lossy(&output.stderr);
        ensure!(output.status.success(), "pitopt does not build: {errors}");
        Ok(None)
    }
}

fn python() -> Command {
    Command::new(std::env::var_os("PIT_PYTHON").unwrap_or_else(|| "python3".into()))
}

pub(crate) const NO_DATA: &str = "skipped: not in PIT_DATA";

/// A figure in the `report` of a script.
pub(crate) fn number(report: &Value, name: &str) -> Result<f64> {
    report[name].as_f64().with_context(|| format!("the report has no {name}"))
}
