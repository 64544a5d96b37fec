use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Args, Command};

use crate::streams;

/// Write the manual page
#[derive(Args)]
#[command(after_help = "Examples:
  cbg man | man -l -
  cbg man --dir ~/.local/share/man/man1")]
pub struct Man {
    /// Write cbg.1 and a page for each command into this directory
    #[arg(long, value_name = "DIR")]
    dir: Option<PathBuf>,
}

impl Man {
    pub fn run(self, cli: Command) -> Result<()> {
        match self.dir {
            Some(dir) => std::fs::create_dir_all(&dir)
                .and_then(|()| clap_mangen::generate_to(cli, &dir))
                .with_context(|| dir.display().to_string()),
            None => {
                let mut page = Vec::new();
                clap_mangen::Man::new(cli).render(&mut page)?;
                Ok(streams::print(page)?)
            }
        }
    }
}
