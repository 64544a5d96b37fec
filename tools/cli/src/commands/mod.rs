//! The commands, a file each.

mod build;
mod completions;
mod convert;
mod delete;
mod dump;
mod get;
mod info;
mod join;
mod man;
mod merge;
mod page;
mod put;
mod verify;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};

use crate::console;
use crate::outcome::Outcome;

/// Build, query and inspect memory-mapped hash indexes
#[derive(Parser)]
#[command(
    name = "cbg",
    version,
    after_help = "Example:
  cbg build fruit.tsv -o fruit.cbg
  cbg get fruit.cbg apple

The exit code is 0 for success, 1 when a key is absent, and 2 for any error."
)]
pub struct Cli {
    /// Show no progress and no summary, only warnings and errors
    #[arg(short, long, global = true)]
    quiet: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Build(build::Build),
    Get(get::Get),
    Join(join::Join),
    Dump(dump::Dump),
    Info(info::Info),
    Verify(verify::Verify),
    Put(put::Put),
    Delete(delete::Delete),
    Convert(convert::Convert),
    Merge(merge::Merge),
    Completions(completions::Completions),
    Man(man::Man),
}

impl Cli {
    pub fn run(self) -> Result<Outcome> {
        console::set_quiet(self.quiet);
        match self.command {
            Command::Get(command) => return command.run(),
            Command::Delete(command) => return command.run(),
            Command::Build(command) => command.run(),
            Command::Join(command) => command.run(),
            Command::Dump(command) => command.run(),
            Command::Info(command) => command.run(),
            Command::Verify(command) => command.run(),
            Command::Put(command) => command.run(),
            Command::Convert(command) => command.run(),
            Command::Merge(command) => command.run(),
            Command::Completions(command) => command.run(Self::command()),
            Command::Man(command) => command.run(Self::command()),
        }?;
        Ok(Outcome::Done)
    }
}
