//! Adds a coarse step of your own, three levels and an observer, on `u' = cos t − u`.

use pit_core::{Control, Event, Settings, Solver};

const DT: f64 = 1e-3;

fn main() -> Result<(), pit_core::Error> {
    let forward = |index: usize, u: &mut [f64]| u[0] += DT * ((index as f64 * DT).cos() - u[0]);
    let backward = |span: usize| {
        move |index: usize, u: &mut [f64]| {
            let (dt, end) = (span as f64 * DT, (index + span) as f64 * DT);
            u[0] = (u[0] + dt * end.cos()) / (1.0 + dt);
        }
    };
    let print = |event: &Event<'_>| {
        if let Event::Cycled { cycle, residual, .. } = event {
            println!("cycle {cycle}: residual {residual:.2e}");
        }
    };
    let (mut settings, mut control) = (Settings::default(), Control::default());
    settings.coarsening = vec![32, 4];
    control.observer = Some(&print);
    let solver = Solver::new(&forward).coarse(backward).settings(settings).control(control);
    let report = solver.solve(&[0.0], 20_000)?;
    println!("u(20) = {:.8}, u(5) = {:.8}", report.state[0], report.iterate(&forward, 5000)?[0]);
    Ok(())
}
