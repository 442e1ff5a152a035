//! Adds MPI: pass your own communicator. Run it with `mpirun -n 4`.

use pit_core::mpi::{self, traits::Communicator};
use pit_core::{Control, Mpi, Solver};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (universe, _) =
        mpi::initialize_with_threading(mpi::Threading::Funneled).ok_or("MPI is in use")?;
    let ranks = Mpi::new(&universe.world());
    let control = Control::default().ranks(&ranks);
    let step = |_index: usize, u: &mut [f64]| u[0] += 1e-5 * u[0] * (1.0 - u[0]);
    let report = Solver::new(&step).control(control).solve(&[0.1], 300_000)?;
    if universe.world().rank() == 0 {
        println!("{} in {} cycles: u = {:.8}", report.status, report.cycles, report.state[0]);
    }
    Ok(())
}
