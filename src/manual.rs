//! `sixway manual`: the man pages and shell completions, for packagers.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

const COMPLETIONS: [(Shell, &str); 3] = [
    (Shell::Bash, "bash-completion/completions/sixway"),
    (Shell::Fish, "fish/vendor_completions.d/sixway.fish"),
    (Shell::Zsh, "zsh/vendor-completions/_sixway"),
];

/// The end of the main page.
const APPENDIX: &str = include_str!("../packaging/appendix.roff");

#[derive(clap::Args)]
pub struct Arguments {
    /// Where they go, laid out as in /usr/share
    folder: PathBuf,
}

pub fn main(arguments: &Arguments, command: Command) -> anyhow::Result<()> {
    let mut command = command.disable_help_subcommand(true);
    command.build();
    write_pages(&command, APPENDIX, &arguments.folder.join("man/man8"))?;
    for (shell, path) in COMPLETIONS {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut command, "sixway", &mut script);
        write(&arguments.folder.join(path), &script)?;
    }
    Ok(())
}

/// One for the command, and one for each subcommand.
fn write_pages(command: &Command, appendix: &str, folder: &Path) -> anyhow::Result<()> {
    let man = Man::new(command.clone()).section("8").source(concat!("sixway ", env!("CARGO_PKG_VERSION")));
    let mut page = Vec::new();
    man.render(&mut page)?;
    page.extend(appendix.as_bytes());
    write(&folder.join(man.get_filename()), &page)?;
    let mut shown = command.get_subcommands().filter(|subcommand| !subcommand.is_hide_set());
    shown.try_for_each(|subcommand| write_pages(subcommand, ".SH SEE ALSO\n.BR sixway (8)\n", folder))
}

fn write(path: &Path, contents: &[u8]) -> anyhow::Result<()> {
    let folder = path.parent().map_or(Ok(()), fs::create_dir_all);
    folder
        .and_then(|()| fs::write(path, contents))
        .with_context(|| format!("cannot write {}", path.display()))
}
