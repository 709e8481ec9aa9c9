//! Options that several subcommands share.

use std::path::PathBuf;

#[derive(clap::Args)]
pub struct ConfigFile {
    /// The configuration file
    #[arg(short = 'c', long = "config", value_name = "FILE", default_value = "/etc/sixway/sixway.yaml")]
    pub path: PathBuf,
}

#[derive(clap::Args)]
pub struct ControlSocket {
    /// The running instance's control socket
    #[arg(short = 's', long, value_name = "SOCKET", global = true, default_value = sixway_config::DEFAULT_SOCKET)]
    pub socket: PathBuf,
}
