//! The command line. Each subcommand has a file of its own, and none has protocol logic.

mod check;
mod clear;
mod client;
mod log;
mod manual;
mod options;
mod ping;
mod pktgen;
mod reload;
mod replay;
mod restart;
mod run;
mod show;
mod trace;
mod tunnel;

use std::io;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser, Subcommand};
use sixway_control::operator::Build;

/// Carries IPv6 where the network does not: 6to4, configured tunnels, 6rd and a Neighbor Discovery proxy, on DPDK.
#[derive(Parser)]
#[command(version = version(), propagate_version = true)]
struct Cli {
    /// The running instance's control socket, for the commands that talk to one
    // clap hands it down to the subcommand's global option of the same name.
    #[arg(short = 's', long, value_name = "SOCKET")]
    socket: Option<PathBuf>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Forward packets, in the foreground, until SIGTERM or SIGINT; SIGHUP reloads
    Run(run::Arguments),
    /// Validate a configuration file; needs no root and no devices
    Check(check::Arguments),
    /// Run captures through the dataplane and print each packet's fate; needs no root and no devices
    Replay(replay::Arguments),
    /// Apply the running instance's file again, and print what changed
    Reload(reload::Arguments),
    /// Add, change or remove one of the running instance's tunnels, and keep that in its files
    Tunnel(tunnel::Arguments),
    /// Hand the running instance over to a new process, as after an upgrade; its host interfaces stay
    Restart(restart::Arguments),
    /// Print the running instance's state and counters
    Show(show::Arguments),
    /// Reset some of the running instance's state
    Clear(clear::Arguments),
    /// Print live packets with the fate of each
    Trace(trace::Arguments),
    /// Ping from the running instance, by its own routes; the status is 1 if nothing answers
    Ping(ping::Arguments),
    /// Send test traffic to a box, and check and measure what comes back
    Pktgen(Box<pktgen::Arguments>),
    /// Write the man pages and shell completions
    #[command(hide = true)]
    Manual(manual::Arguments),
}

impl Command {
    fn talks_to_an_instance(&self) -> bool {
        matches!(
            self,
            Self::Reload(_)
                | Self::Restart(_)
                | Self::Show(_)
                | Self::Clear(_)
                | Self::Trace(_)
                | Self::Tunnel(_)
                | Self::Ping(_)
        )
    }
}

const BUILD: Build = Build {
    version: env!("CARGO_PKG_VERSION"),
    commit: env!("SIXWAY_COMMIT"),
    dpdk: sixway_dpdk::BUILT_AGAINST,
};

fn version() -> &'static str {
    format!("{} (commit {}, DPDK {})", BUILD.version, BUILD.commit, BUILD.dpdk).leak()
}

fn main() -> ExitCode {
    let Cli { socket, command } = Cli::parse();
    if socket.is_some() && !command.talks_to_an_instance() {
        let message =
            "`-s` is only for commands that talk to a running instance; `run` listens at `control.socket`";
        Cli::command().error(ErrorKind::ArgumentConflict, message).exit();
    }
    let has_workers = matches!(command, Command::Run(_));
    let result = match command {
        Command::Run(arguments) => run::main(&arguments),
        Command::Check(arguments) => check::main(&arguments),
        Command::Replay(arguments) => replay::main(&arguments),
        Command::Reload(arguments) => reload::main(&arguments),
        Command::Restart(arguments) => restart::main(&arguments),
        Command::Show(arguments) => show::main(&arguments),
        Command::Clear(arguments) => clear::main(&arguments),
        Command::Trace(arguments) => trace::main(&arguments),
        Command::Tunnel(arguments) => tunnel::main(&arguments),
        Command::Ping(arguments) => ping::main(&arguments),
        Command::Pktgen(arguments) => pktgen::main(&arguments),
        Command::Manual(arguments) => manual::main(&arguments, Cli::command()),
    };
    let Err(error) = result else { return ExitCode::SUCCESS };
    // As when the output goes to `head`.
    if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    let message = format!("{error:#}");
    eprintln!("error: {}", message.strip_prefix("error: ").unwrap_or(&message));
    if has_workers {
        sixway_dpdk::exit_at_once(1);
    }
    ExitCode::FAILURE
}
