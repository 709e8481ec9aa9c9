//! Options that several subcommands share.

use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct ConfigFile {
    /// The configuration file
    #[arg(short = 'c', long = "config", value_name = "FILE", default_value = "/etc/sixway/sixway.yaml")]
    pub path: PathBuf,
}

/// For a subcommand that takes no other file.
#[derive(clap::Args)]
pub struct SoleConfigFile {
    /// The configuration file, in place of -c
    #[arg(conflicts_with = "path")]
    file: Option<PathBuf>,
    #[command(flatten)]
    option: ConfigFile,
}

impl SoleConfigFile {
    pub fn path(&self) -> &Path {
        self.file.as_ref().unwrap_or(&self.option.path)
    }
}

#[derive(clap::Args)]
pub struct ControlSocket {
    /// The running instance's control socket
    #[arg(short = 's', long, value_name = "SOCKET", global = true, default_value = sixway_config::DEFAULT_SOCKET)]
    pub socket: PathBuf,
}
