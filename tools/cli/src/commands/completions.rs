use anyhow::Result;
use clap::{Args, Command};
use clap_complete::Shell;

use crate::streams;

/// Write a shell's completion script
#[derive(Args)]
#[command(after_help = "Example:
  cbg completions bash > ~/.local/share/bash-completion/completions/cbg")]
pub struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub fn run(self, mut cli: Command) -> Result<()> {
        // The generator panics if its writer fails, as a closed pipe does.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut cli, "cbg", &mut script);
        Ok(streams::print(script)?)
    }
}
