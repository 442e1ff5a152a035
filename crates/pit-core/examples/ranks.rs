//! Adds MPI: pass your own communicator. Run it with `mpirun -n 4`.

use mpi::traits::Communicator;
use pit_core::{Control, Mpi, Solver};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (universe, _) =
        mpi::initialize_with_threading(mpi::Threading::Funneled).ok_or("MPI is in use")?;
    let (ranks, mut control) = (Mpi::new(&universe.world()), Control::default());
    control.ranks = Some(&ranks);
    let step = |_index: usize, u: &mut [f64]| u[0] += 1e-5 * u[0] * (1.0 - u[0]);
    let report = Solver::new(&step).control(control).solve(&[0.1], 300_000)?;
    if universe.world().rank() == 0 {
        println!("{} in {} cycles: u = {:.8}", report.status, report.cycles, report.state[0]);
    }
    Ok(())
}
