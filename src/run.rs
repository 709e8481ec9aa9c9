//! `sixway run`

use crate::options::SoleConfigFile;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    config: SoleConfigFile,
    /// For the process that `restart` starts
    #[arg(long, hide = true)]
    take_over: bool,
}

pub fn main(arguments: &Arguments) -> anyhow::Result<()> {
    let _log = crate::log::start()?;
    // A box that has lost any thread must go away whole, so that its routes are withdrawn.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::abort();
    }));
    Ok(sixway_control::live::run(arguments.config.path(), crate::BUILD, arguments.take_over)?)
}
