//! The paper's figures, from two-level runs with m = 4.

use std::f64::consts::{FRAC_PI_2, PI};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result};
use ndarray::{Array1, Axis};
use pit_bench::PaperCase;
use pit_cli::internal::{Panel, Stroke, numbered, on_line, svg};
use pit_core::{Control, Event, Points};
use pit_optim::{Iteration, Options, minimize};
use pit_problems::Obstacle;
use serde::Serialize;

use super::case::Case;

const LENGTH: f64 = 3.0 * PI;
/// About this many C-points are drawn of each cycle, besides the first few.
const SAMPLES: usize = 400;

#[derive(Serialize)]
pub(super) struct Figure {
    pub(super) file: String,
    pub(super) caption: String,
}

/// The trajectory after one cycle's relaxation; cycle 0 is the guess.
struct Snapshot {
    residual: f64,
    /// (C-point, norm).
    gradients: Vec<(f64, f64)>,
    residuals: Vec<(f64, f64)>,
    /// Each grid point's residual, as a 2-norm over the C-points.
    in_space: Vec<f64>,
}

impl Snapshot {
    fn new(iteration: &Iteration<'_>, residual: f64, points: &Points<'_>) -> Self {
        let (count, mut squares) =
            (points.values.nrows(), Array1::<f64>::zeros(points.values.ncols()));
        let mut snapshot =
            Self { residual, gradients: Vec::new(), residuals: Vec::new(), in_space: Vec::new() };
        for (row, (value, reached)) in
            points.values.axis_iter(Axis(0)).zip(points.reached.rows()).enumerate()
        {
            let here = (&reached - &value).pow2();
            squares += &here;
            if row < 64 || row % count.div_ceil(SAMPLES) == 0 || row + 1 == count {
                snapshot
                    .gradients
                    .push(((row + 1) as f64, iteration.gradient_norm(&value.to_vec())));
                snapshot.residuals.push(((row + 1) as f64, here.sum().sqrt()));
            }
        }
        Self { in_space: squares.sqrt().to_vec(), ..snapshot }
    }
}

pub(super) fn save(folder: &Path, name: &str, caption: &str, panels: &[Panel]) -> Result<Figure> {
    let file = format!("{name}.svg");
    std::fs::write(folder.join(&file), svg(panels)?)?;
    Ok(Figure { file, caption: caption.to_owned() })
}

/// `history` is ‖G‖ along the loop.
pub(super) fn draw(
    case: &Case,
    steps: usize,
    history: &[f64],
    folder: &Path,
) -> Result<Vec<Figure>> {
    let built = case.build()?;
    let iteration = Iteration::new(&built.problem, &built.start, &PaperCase::options(4, 2))?;
    let snapshots = Mutex::new(Vec::new());
    let observer = |event: &Event<'_>| match *event {
        Event::Swept { cycle, sweep, residual, ref points, .. } if cycle == 1 || sweep == 2 => {
            snapshots
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .push(Snapshot::new(&iteration, residual, points));
        }
        _ => {}
    };
    case.mgrit(steps, 4, 2, Some(&observer))?;
    let snapshots = snapshots.into_inner()?;

    let relative = |values: Vec<f64>, first: f64| {
        values.into_iter().map(|value| value / first).collect::<Vec<_>>()
    };
    let residuals = relative(
        snapshots.iter().map(|snapshot| snapshot.residual).collect(),
        snapshots[0].residual,
    );
    let last_gradients = relative(
        snapshots.iter().filter_map(|snapshot| Some(snapshot.gradients.last()?.1)).collect(),
        history[0],
    );
    let convergence = [
        Panel::new("Sequential", "step", "‖G‖ / ‖G₀‖").log_y().series(
            "",
            Stroke::Line,
            numbered(&relative(history.to_vec(), history[0])),
        ),
        Panel::new("MGRIT", "cycle", "relative norm")
            .log_y()
            .series("residual", Stroke::Marked, numbered(&residuals))
            .series("‖G‖, last C-point", Stroke::Marked, numbered(&last_gradients)),
    ];
    let by_cycle = |title, label, curve: &dyn Fn(&Snapshot) -> Vec<(f64, f64)>, x_label| {
        let panel = Panel::new(title, x_label, label).log_y();
        snapshots.iter().enumerate().fold(panel, |panel, (cycle, snapshot)| {
            panel.series(&format!("cycle {cycle}"), Stroke::Line, curve(snapshot))
        })
    };
    let along = [
        by_cycle("Gradient", "‖G‖", &|snapshot| snapshot.gradients.clone(), "C-point"),
        by_cycle("Residual", "‖r‖", &|snapshot| snapshot.residuals.clone(), "C-point"),
    ];
    let name = case.name;
    let keep = |kind: &str, caption: &str, panels: &[Panel]| {
        save(folder, &format!("{name}-{kind}"), &format!("{name}: {caption}"), panels)
    };
    let mut figures = vec![
        keep("convergence", "sequential and MGRIT convergence", &convergence)?,
        keep("c-points", "gradient and residual along the C-points, for each cycle", &along)?,
    ];
    if case.obstacle {
        let obstacle = Obstacle::new(case.side, case.axes)?;
        let heights =
            minimize(&built.problem, &built.start, &Options::default(), Control::default())?.point;
        let (shape, membrane) = (obstacle.shape(), obstacle.membrane(&heights).to_vec());
        let contact = contact_points(&heights, case.side, case.axes);
        let (pictures, in_space);
        if case.axes == 1 {
            let exact = on_line(shape, LENGTH).map(|(x, _)| {
                (x, if (FRAC_PI_2..5.0 * FRAC_PI_2).contains(&x) { 1.0 } else { x.sin() })
            });
            let solved = Panel::new("Membrane", "x", "height").series(
                "membrane",
                Stroke::Line,
                on_line(&membrane, LENGTH),
            );
            pictures = [
                Panel::new("Obstacle", "x", "height").series(
                    "",
                    Stroke::Line,
                    on_line(shape, LENGTH),
                ),
                solved.clone().series("exact", Stroke::Dashed, exact),
            ];
            let top = snapshots[0].in_space.iter().copied().fold(0.0, f64::max);
            let residual = by_cycle(
                "Residual in space",
                "‖r‖ over the C-points",
                &|s| on_line(&s.in_space, LENGTH).collect(),
                "x",
            );
            in_space = [
                residual.series(
                    "contact",
                    Stroke::Dots,
                    contact.iter().map(|&(x, _)| (x, 10.0 * top)),
                ),
                solved.series("obstacle", Stroke::Dashed, on_line(shape, LENGTH)),
            ];
        } else {
            let field = |title, values: &[f64], logarithmic| {
                Panel::new(title, "x", "y").field(values, LENGTH, logarithmic)
            };
            pictures = [field("Obstacle", shape, false), field("Membrane", &membrane, false)];
            let last = &snapshots.last().context("there was no cycle")?.in_space;
            in_space = [
                field("Last residual", last, false),
                field("Last residual (log); dots mark contact", last, true).series(
                    "",
                    Stroke::Dots,
                    contact,
                ),
            ];
        }
        figures.insert(0, keep("membrane", "the obstacle and the membrane", &pictures)?);
        figures.push(keep("space", "the residual in space, against the contact set", &in_space)?);
    }
    Ok(figures)
}

/// Where the membrane lies on the obstacle, placed at the middle of each point's drawn cell.
fn contact_points(heights: &Array1<f64>, side: usize, axes: usize) -> Vec<(f64, f64)> {
    let place = |at: usize| {
        if axes == 1 {
            (at + 1) as f64 / (side + 1) as f64
        } else {
            (at as f64 + 0.5) / side as f64
        }
    };
    let touching = (0..heights.len()).filter(|&at| heights[at] <= 0.0);
    touching.map(|at| (LENGTH * place(at % side), LENGTH * place(at / side))).collect()
}
