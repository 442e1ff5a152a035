//! From the arguments to the exit status.

use std::ffi::OsString;

use anyhow::{Context, Result};
use clap::{CommandFactory, Parser};
use tracing_subscriber::filter::LevelFilter;

use crate::args::{Cli, Command};
use crate::launch::World;
use crate::{output, plan, solve};

const BAD_INPUT: u8 = 2;

/// Runs the command and returns its exit status. The first of the `arguments` is its name. It takes over
/// the process's signals, log and threads, so a process calls it once.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let world = World::join();
    let code = match Cli::try_parse_from(arguments) {
        Ok(cli) => run(cli, &world).unwrap_or_else(|error| {
            if world.is_first() {
                output::warn(&format!("error: {error:#}"));
            }
            BAD_INPUT
        }),
        Err(usage) => {
            if world.is_first() {
                let _ = usage.print();
            }
            if usage.use_stderr() { BAD_INPUT } else { 0 }
        }
    };
    world.leave();
    code
}

fn run(cli: Cli, world: &World) -> Result<u8> {
    if cli.verbose > 0 && world.is_first() {
        let level = if cli.verbose == 1 { LevelFilter::INFO } else { LevelFilter::DEBUG };
        let log = tracing_subscriber::fmt()
            .with_max_level(level)
            .with_target(false)
            .log_internal_errors(false);
        log.with_timer(tracing_subscriber::fmt::time::uptime()).with_writer(std::io::stderr).init();
    }
    let text = match cli.command {
        Command::Iterate { steps, solve } => {
            return solve::run(
                &solve,
                Some(steps.context("`pit iterate` needs --steps N")?),
                world,
                cli.verbose > 0,
            );
        }
        Command::Minimize(solve) => return solve::run(&solve, None, world, cli.verbose > 0),
        Command::Plan(args) => plan::describe(&args)?,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "pit", &mut script);
            String::from_utf8(script)?
        }
    };
    if world.is_first() {
        output::print(text.trim_end())?;
    }
    Ok(0)
}
