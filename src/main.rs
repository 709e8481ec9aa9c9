//! The command line. Each subcommand has a file of its own, and none has protocol logic.

mod check;
mod options;
mod replay;
mod run;

use std::io;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Carries IPv6 where the network does not: 6to4, configured tunnels, 6rd and a Neighbor Discovery proxy, on DPDK.
#[derive(Parser)]
#[command(version = version(), propagate_version = true)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Forward packets, in the foreground, until SIGTERM or SIGINT
    Run(run::Arguments),
    /// Validate a configuration file; needs no root and no devices
    Check(check::Arguments),
    /// Run captures through the dataplane and print each packet's fate; needs no root and no devices
    Replay(replay::Arguments),
}

fn version() -> &'static str {
    format!(
        "{} (commit {}, DPDK {})",
        env!("CARGO_PKG_VERSION"),
        env!("SIXWAY_COMMIT"),
        sixway_dpdk::BUILT_AGAINST
    )
    .leak()
}

fn main() -> ExitCode {
    let result = match Cli::parse().command {
        Command::Run(arguments) => run::main(&arguments),
        Command::Check(arguments) => check::main(&arguments),
        Command::Replay(arguments) => replay::main(&arguments),
    };
    let Err(error) = result else { return ExitCode::SUCCESS };
    // As when the output goes to `head`.
    if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    let message = format!("{error:#}");
    eprintln!("error: {}", message.strip_prefix("error: ").unwrap_or(&message));
    ExitCode::FAILURE
}
