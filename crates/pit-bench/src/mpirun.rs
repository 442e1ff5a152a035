//! Running `pit` on ranks of this machine.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::command::build;

pub(crate) const NO_MPI: &str = "Real runs skipped: MPI is not installed.";

pub(crate) fn build_with_mpi() -> Option<PathBuf> {
    Command::new("mpirun").arg("--version").output().ok()?;
    build(Some("mpi")).ok()
}

/// The `transport` is Open MPI's name for it.
pub(crate) fn mpirun(pit: &Path, ranks: usize, transport: &str) -> Command {
    let mut mpirun = Command::new("mpirun");
    mpirun.args(["--allow-run-as-root", "--bind-to", if ranks == 1 { "none" } else { "core" }]);
    mpirun
        .env("OMPI_MCA_btl", format!("self,{transport}"))
        .env("OMPI_MCA_btl_tcp_if_include", "lo");
    mpirun.args(["-n", &ranks.to_string()]).arg(pit);
    mpirun
}
