//! From the arguments to the exit status.

use std::ffi::OsString;

use anyhow::{Context, Result};
use clap::{CommandFactory, Parser};
use tracing_subscriber::filter::LevelFilter;

use crate::args::{Cli, Command, Ranks};
use crate::interrupt::Interrupt;
use crate::launch::World;
use crate::{output, plan, solve};

const BAD_INPUT: u8 = 2;

/// Runs the command and returns its exit status. The first of the `arguments` is its name. It takes over
/// the process's signals, log and threads, so a process calls it once.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let arguments: Vec<OsString> = arguments.into_iter().collect();
    let words =
        Vec::from_iter(arguments.iter().skip(1).map(|word| word.to_string_lossy().into_owned()));
    let (parsed, interrupt) = (Cli::try_parse_from(arguments), Interrupt::default());
    let solve = parsed.as_ref().ok().and_then(|cli| cli.command.solve_args());
    // A signal may come while MPI is starting.
    let listening = solve.map_or(Ok(()), |_| interrupt.listen());
    let mode = solve.map_or_else(|| unparsed_ranks(&words), |args| args.ranks);
    let world = World::join(mode, words);
    let attempt = || {
        let kind = parsed
            .as_ref()
            .map(|cli| std::mem::discriminant(&cli.command))
            .map_err(clap::Error::kind);
        world.check_alike(|key| _ = key.text(&format!("{kind:?}")))?;
        world.together(listening.context("cannot listen for signals"))?;
        match parsed {
            Ok(cli) => run(cli, &world, interrupt),
            Err(usage) => {
                if world.is_first() {
                    let _ = usage.print();
                }
                Ok(if usage.use_stderr() { BAD_INPUT } else { 0 })
            }
        }
    };
    let code = attempt().unwrap_or_else(|error| {
        if world.is_first() {
            output::warn(&format!("error: {error:#}"));
        }
        BAD_INPUT
    });
    world.leave();
    code
}

/// A process that was to run alone must not wait for others, whatever else is wrong with its `words`.
fn unparsed_ranks(words: &[String]) -> Ranks {
    let is_alone = format!("{} ", words.join(" ")).replace('=', " ").contains("--ranks none ");
    if is_alone { Ranks::None } else { Ranks::Auto }
}

fn run(cli: Cli, world: &World, interrupt: Interrupt) -> Result<u8> {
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
            let steps = steps.or(solve.request().has_condition().then_some(solve::UNCAPPED));
            let steps = world.together(steps.context(
                "`pit iterate` needs --steps N, --until-objective X or --until-residual X",
            ))?;
            return solve::run(&solve, Some(steps), world, interrupt, cli.verbose > 0);
        }
        Command::Minimize(solve) => {
            return solve::run(&solve, None, world, interrupt, cli.verbose > 0);
        }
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
