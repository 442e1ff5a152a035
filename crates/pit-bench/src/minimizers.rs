//! `pit minimize` beside its own FISTA and the specialists.

use anyhow::{Result, ensure};
use pit_problems::{
    Control, Options, PathEnd, Penalties, Problem, Quadratic, io, l1_path, lasso, logistic,
    minimize,
};

use crate::command::{Bench, NO_DATA, Outcome};
use crate::cutest::{Bounded, Cutest};
use crate::inputs::{data, grid_matrix};
use crate::measure::{agreement, best_of};
use crate::table::{Table, seconds, times};

/// FISTA is cut off after this many seconds.
const PATIENCE: f64 = 12.0;
const ROUNDS: usize = 9;
const SMALL_SYSTEMS: [&str; 4] = ["1138_bus", "nos6", "gr_30_30", "bcsstk14"];

struct Case {
    name: String,
    /// The words for `pit minimize`.
    problem: String,
    /// Each one's name, the words for its peer, and any target.
    rivals: Vec<(&'static str, String, &'static str)>,
}

impl Case {
    fn new(name: &str, problem: &str) -> Self {
        Self { name: name.to_owned(), problem: problem.to_owned(), rivals: Vec::new() }
    }

    fn rival(mut self, name: &'static str, words: &str, target: &'static str) -> Self {
        self.rivals.push((name, words.to_owned(), target));
        self
    }
}

fn grids() -> Vec<Case> {
    let plane = |side: usize| {
        Case::new(&format!("obstacle 2D, n = {side}"), &format!("obstacle --dim 2 --n {side}"))
    };
    vec![
        Case::new("obstacle, n = 512", "obstacle --n 512"),
        plane(64),
        plane(256).rival("OSQP", "osqp 256", "10×").rival("L-BFGS-B", "lbfgsb-obstacle 256", ""),
        plane(512),
        Case::new("minimal surface 2D, n = 256", "obstacle --dim 2 --n 256 --form minimal-surface"),
        Case::new("laplace 3D, n = 64", "laplace --dim 3 --n 64"),
    ]
}

fn bounded(bench: &Bench) -> Result<Vec<Case>> {
    let against_piqp = |name: &str, matrix: &str, rhs: &str, [lower, upper]: [&str; 2]| {
        Case::new(name, &format!("quadratic {matrix} --rhs {rhs} --lower {lower} --upper {upper}"))
            .rival("PIQP", &format!("piqp {matrix} {rhs} {lower} {upper}"), "2×")
    };
    let mut cases = Vec::new();
    for (name, problem) in [("TORSION1", Cutest::Torsion1), ("OBSTCLBL", Cutest::Obstclbl)] {
        let Bounded { matrix, rhs, lower, upper } = problem.build(300)?;
        let [a, b, low, high] =
            [".mtx", "-b.npy", "-low.npy", "-high.npy"].map(|end| format!("{name}{end}"));
        bench.save_matrix(&a, &matrix)?;
        [(&b, rhs), (&low, lower), (&high, upper)]
            .iter()
            .try_for_each(|(file, values)| bench.save_vector(file, values))?;
        cases.push(against_piqp(&format!("{name}, P = 300"), &a, &b, [&low, &high]));
    }
    bench.save_matrix("conductances.mtx", &grid_matrix(300)?)?;
    let matrices = [
        ("bodyy6", "@large/bodyy6.mtx", 19_366),
        ("bcsstk18", "@large/bcsstk18.mtx", 11_948),
        ("random conductances, 300²", "conductances.mtx", 90_000),
    ];
    for (name, matrix, n) in matrices {
        let (rhs, values) = (format!("cos-{n}.npy"), (0..n).map(|at| (0.01 * f64::from(at)).cos()));
        bench.save_vector(&rhs, &values.collect::<Vec<_>>())?;
        cases.push(against_piqp(
            &format!("{name}, u ≥ 0, b = cos 0.01i"),
            matrix,
            &rhs,
            ["0", "inf"],
        ));
    }
    Ok(cases)
}

fn linear() -> Vec<Case> {
    let against_splu = |folder: &str, name: &str| {
        let file = format!("@{folder}/{name}.mtx");
        let case = Case::new(name, &format!("quadratic {file}")).rival(
            "splu",
            &format!("splu {file}"),
            "1×",
        );
        if folder == "spd" { case.rival("CG", &format!("cg {file}"), "") } else { case }
    };
    let small = SMALL_SYSTEMS.map(|name| against_splu("spd", name));
    small
        .into_iter()
        .chain(["bodyy6", "bcsstk18"].map(|name| against_splu("large", name)))
        .collect()
}

/// The least l1 that gives zero, or 0 if the file is missing.
fn largest_l1(file: &str, classes: bool) -> Result<f64> {
    let Some(path) = data(file) else { return Ok(0.0) };
    let build = if classes { logistic } else { lasso };
    let problem = build(&io::read_dataset(path, None)?, Penalties::default().l1(1.0))?;
    Ok(l1_path(&problem, 1, PathEnd::default(), &Options::default(), Control::default())?[0].l1)
}

fn regressions() -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    for name in ["colon-cancer", "news20-third"] {
        let file = format!("large/{name}.svm");
        let l1 = 0.03 * largest_l1(&file, false)?;
        cases.push(
            Case::new(
                &format!("lasso, {name}, l1 = 0.03 max"),
                &format!("lasso @{file} --l1 {l1}"),
            )
            .rival("celer", &format!("lasso-of celer @{file} {l1}"), "1×")
            .rival("skglm", &format!("lasso-of skglm @{file} {l1}"), "1×"),
        );
        let l1 = 0.02 * largest_l1(&file, true)?;
        cases.push(
            Case::new(
                &format!("logistic, {name}, l1 = 0.02 max"),
                &format!("logistic @{file} --l1 {l1}"),
            )
            .rival("liblinear", &format!("liblinear @{file} {l1}"), "1×"),
        );
    }
    cases.push(
        Case::new("lasso, housing, l1 = 0.05", "lasso @libsvm/housing_scale --l1 0.05").rival(
            "scikit-learn",
            "sklearn-lasso @libsvm/housing_scale 0.05",
            "",
        ),
    );
    for name in ["w1a", "a9a.t"] {
        let newton = format!("sklearn-logistic @libsvm/{name} 1e-5 newton-cholesky");
        cases.push(
            Case::new(
                &format!("logistic, {name}, l2 = 1e-5"),
                &format!("logistic @libsvm/{name} --l2 1e-5"),
            )
            .rival("scikit-learn", &newton, ""),
        );
    }
    Ok(cases)
}

/// How far the objective at a rival's point lies above `ours`, as a share.
fn excess(bench: &Bench, case: &Case, ours: &Outcome, theirs: &Outcome) -> Result<f64> {
    let objective = |outcome: &Outcome| outcome.report["objective"].as_f64().unwrap_or(f64::NAN);
    // Zero steps from the rival's point measure it by our definitions.
    bench.save_vector("rival.npy", &theirs.point)?;
    let judged = bench.pit(&format!("iterate {} --steps 0 --start rival.npy", case.problem))?;
    let excess = (objective(&judged) - objective(ours)) / objective(ours).abs();
    ensure!(
        (-1e-10..=1e-5).contains(&excess),
        "on {}, a rival's objective is {excess:e} above pit's",
        case.name
    );
    Ok(excess)
}

/// Our run, and FISTA's time over it.
fn beside_fista(bench: &Bench, case: &Case) -> Result<(Outcome, String)> {
    let line = format!("minimize {}", case.problem);
    let fista = format!("{line} --method fista");
    let (ours, theirs) = match bench.pit_within(&fista, PATIENCE)? {
        Some(first) if first.seconds < 1.0 => {
            let [ours, theirs] = bench.race([&line, &fista], ROUNDS)?;
            (ours, Some(theirs))
        }
        first => {
            let [ours] = bench.race([&line], ROUNDS)?;
            (ours, first)
        }
    };
    let ratio = match theirs {
        Some(theirs) => {
            excess(bench, case, &ours, &theirs).map(|_| times(theirs.seconds / ours.seconds))?
        }
        None => format!("over {}", times(PATIENCE / ours.seconds)),
    };
    Ok((ours, ratio))
}

/// The command starts cold, but a peer's time is the best of several calls. On a system that takes a
/// millisecond that matters, so here the library is called in the peer's way.
fn small_systems(bench: &Bench) -> Result<Table> {
    let mut table = Table::new(&["system", "the library, warm", "splu, warm"]);
    for name in SMALL_SYSTEMS {
        let file = format!("spd/{name}.mtx");
        let (Some(path), Ok(theirs)) = (data(&file), bench.peer(&format!("splu @{file}"))?) else {
            continue;
        };
        let matrix = io::read_matrix(path)?;
        let (ones, start) = (vec![1.0; matrix.shape().0], vec![0.0; matrix.shape().0]);
        let problem = Problem::new(Quadratic::new(matrix, ones)?);
        let (ours, found) = best_of(5, || {
            Ok(minimize(&problem, &start, &Options::default(), Control::default())?)
        })?;
        agreement(&found.point.to_vec(), &theirs.point, 1e-6)?;
        table.row(&[&name, &seconds(ours), &times(theirs.seconds / ours)]);
    }
    Ok(table)
}

fn growth(bench: &Bench) -> Result<Table> {
    let mut table = Table::new(&[
        "obstacle 2D, n",
        "cycles",
        "V-cycles",
        "time",
        "over the first",
        "peak memory",
        "over the first",
    ]);
    let lines = [512, 2048].map(|side| format!("minimize obstacle --dim 2 --n {side}"));
    let runs = bench.race([&lines[0], &lines[1]], 4)?;
    let memory = |run: &Outcome| run.memory.unwrap_or(f64::NAN);
    for (side, run) in [512, 2048].iter().zip(&runs) {
        table.row(&[
            side,
            &run.report["cycles"],
            &run.report["coarse_steps"],
            &seconds(run.seconds),
            &times(run.seconds / runs[0].seconds),
            &format!("{:.0} MiB", memory(run) / f64::from(1 << 20)),
            &times(memory(run) / memory(&runs[0])),
        ]);
    }
    Ok(table)
}

pub(crate) fn run(bench: &Bench) -> Result<String> {
    let mut table = Table::new(&[
        "problem",
        "pit",
        "route",
        "our FISTA",
        "rival",
        "its time",
        "target",
        "its excess",
    ]);
    for case in [grids(), bounded(bench)?, linear(), regressions()?].iter().flatten() {
        if !Bench::has_inputs(&case.problem) {
            table.row(&[&case.name, &NO_DATA]);
            continue;
        }
        let (ours, fista) = beside_fista(bench, case)?;
        let route = ours.report["route"].as_str().unwrap_or_default().to_owned();
        let mut own = [case.name.clone(), seconds(ours.seconds), route, fista];
        if case.rivals.is_empty() {
            table.row(&[&own[0], &own[1], &own[2], &own[3], &"", &"", &"", &""]);
        }
        for (rival, words, target) in &case.rivals {
            let (ratio, excess) = match bench.peer(words)? {
                Ok(theirs) => (
                    times(theirs.seconds / ours.seconds),
                    format!("{:.0e}", excess(bench, case, &ours, &theirs)?),
                ),
                Err(skipped) => (skipped, String::new()),
            };
            let [name, time, route, fista] = std::mem::take(&mut own);
            table.row(&[&name, &time, &route, &fista, rival, &ratio, target, &excess]);
        }
    }
    Ok(format!("{table}\n{}\n{}", small_systems(bench)?, growth(bench)?))
}
