//! Options that several subcommands share.

use std::path::PathBuf;

#[derive(clap::Args)]
pub struct ConfigFile {
    /// The configuration file
    #[arg(short = 'c', long = "config", value_name = "FILE", default_value = "/etc/sixway/sixway.yaml")]
    pub path: PathBuf,
}
