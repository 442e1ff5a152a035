//! What `--plot` draws.

use anyhow::Result;
use pit_front::{ErrorCurve, Instance, Job};
use pit_optim::PathPoint;

use crate::coefficients::Coefficients;
use crate::svg::{Panel, Stroke, numbered, on_line, svg};

/// A path shows the coefficients that are the first to leave zero, and names the very first.
const MOST_CURVES: usize = 200;
const MOST_NAMED: usize = 5;

pub(crate) fn draw(
    instance: &Instance,
    job: &Job<'_>,
    result: &[f64],
    minimizing: bool,
) -> Result<String> {
    let (solution, along) = (&job.solution, along_run(job));
    let gradient = |x_label| Panel::new("Convergence", x_label, "gradient norm");
    let convergence = if minimizing {
        gradient("cycle or window").series("", Stroke::Marked, numbered(&solution.residuals))
    } else if solution.residuals.is_empty() {
        let later = along.iter().map(|&(steps, _, norm)| (steps as f64, norm));
        let label = if along.len() <= 1 { "step (first and last only)" } else { "step" };
        let known = [(0.0, solution.initial_gradient_norm)].into_iter().chain(later);
        gradient(label).series("", Stroke::Marked, known)
    } else {
        Panel::new("Convergence", "cycle", "residual").series(
            "",
            Stroke::Marked,
            numbered(&solution.residuals),
        )
    };
    let mut panels = vec![convergence.log_y(), picture(instance, result)];
    if instance.is_regression() {
        let coefficients = Coefficients { instance, values: result };
        let bars = coefficients.shown();
        let mut title = coefficients.title();
        if bars.len() == result.len() {
            title.clone_from(&instance.title);
            panels.pop();
        }
        panels.push(Panel::new(&title, "coefficient", "").bars(bars));
    }
    if !minimizing && along.len() > 1 {
        let objectives = along.iter().map(|&(steps, objective, _)| (steps as f64, objective));
        let panel = Panel::new("Objective", "step", "objective").log_x();
        panels.insert(1, panel.series("", Stroke::Line, objectives));
    }
    svg(&panels)
}

/// The steps, the objective and the gradient's norm of each iterate after the start that is known.
fn along_run(Job { solution, plotted, .. }: &Job<'_>) -> Vec<(usize, f64, f64)> {
    let curve = plotted.iter().chain(&solution.curve);
    let curve = curve.map(|point| (point.steps, point.objective, point.gradient_norm));
    let earlier =
        solution.earlier.iter().map(|point| (point.steps, point.objective, point.gradient_norm));
    let mut known: Vec<_> = curve.chain(earlier).filter(|point| point.0 > 0).collect();
    known.push((solution.steps, solution.objective, solution.gradient_norm));
    known.sort_by_key(|point| point.0);
    known.dedup_by_key(|point| point.0);
    known
}

/// The penalised coefficients along a `path`, and the test error if there is such a curve, or else the objective.
pub(crate) fn draw_path(
    instance: &Instance,
    path: &[PathPoint],
    errors: Option<&ErrorCurve>,
) -> Result<String> {
    let mut path: Vec<&PathPoint> = path.iter().collect();
    path.sort_by(|a, b| b.l1.total_cmp(&a.l1));
    let path = &path[..];
    let pieces = instance.problem.proximable().and_then(|term| term.separable());
    let entry = |at: usize| {
        let is_penalised = pieces.is_some_and(|pieces| pieces.piece(at).has_kink());
        Some((path.iter().position(|fit| is_penalised && fit.solution.point[at] != 0.0)?, at))
    };
    let mut entries: Vec<(usize, usize)> =
        (0..instance.problem.dimension()).filter_map(entry).collect();
    entries.sort_unstable();
    let title = if entries.len() > MOST_CURVES {
        format!("{}: the first {MOST_CURVES} of {}", instance.title, entries.len())
    } else {
        instance.title.clone()
    };
    let mut coefficients = Panel::new(&title, "l1", "coefficient").log_x();
    let (named, others) = entries.split_at(entries.len().min(MOST_NAMED));
    let curve = |at: usize| path.iter().map(move |fit| (fit.l1, fit.solution.point[at]));
    for &(_, at) in others.iter().take(MOST_CURVES - MOST_NAMED) {
        coefficients = coefficients.series("", Stroke::Faint, curve(at));
    }
    for &(_, at) in named {
        coefficients = coefficients.series(&instance.name_of(at), Stroke::Line, curve(at));
    }
    if let Some(errors) = errors {
        return svg(&[error_curve(errors), coefficients]);
    }
    let objectives = path.iter().map(|fit| (fit.l1, fit.solution.objective));
    let objective = Panel::new("Objective", "l1", "objective").log_x();
    svg(&[objective.series("", Stroke::Marked, objectives), coefficients])
}

fn error_curve(errors: &ErrorCurve) -> Panel {
    let mut curve: Vec<_> = errors.curve.iter().collect();
    curve.sort_by(|a, b| b.l1.total_cmp(&a.l1));
    let off_by = |times: f64| {
        curve.iter().map(move |point| (point.l1, point.error + times * point.standard_error))
    };
    let ends = [(-1.0, f64::min as fn(f64, f64) -> f64), (1.0, f64::max)].map(|(times, outer)| {
        (errors.l1, off_by(times).map(|point| point.1).fold(errors.error, outer))
    });
    Panel::new(&format!("Cross-validation on {} folds", errors.folds), "l1", errors.measure)
        .log_x()
        .series("± standard error", Stroke::Faint, off_by(1.0))
        .series("", Stroke::Faint, off_by(-1.0))
        .series("test error", Stroke::Marked, off_by(0.0))
        .series(&format!("l1 = {:.3e}", errors.l1), Stroke::Dashed, ends)
}

fn picture(instance: &Instance, result: &[f64]) -> Panel {
    let Some(grid) = instance.grid else {
        return Panel::new(&instance.title, "unknown", "value").series(
            "",
            Stroke::Marked,
            numbered(result),
        );
    };
    let (side, length) = (grid.side(), grid.spacing() * (grid.side() + 1) as f64);
    let line = Panel::new(&instance.title, "x", "height");
    match (grid.axes(), &instance.obstacle) {
        (1, None) => line.series("", Stroke::Line, on_line(result, length)),
        (1, Some(obstacle)) => line
            .series("membrane", Stroke::Line, on_line(result, length))
            .series("obstacle", Stroke::Dashed, on_line(obstacle.shape(), length)),
        (2, _) => Panel::new(&instance.title, "x", "y").field(result, length, false),
        _ => {
            let middle = &result[side / 2 * side * side..][..side * side];
            Panel::new(&format!("{}: middle slice", instance.title), "x", "y")
                .field(middle, length, false)
        }
    }
}
