//! The `pit` command.

fn main() -> std::process::ExitCode {
    pit_cli::internal::main(std::env::args_os()).into()
}
