//! The `cbg` command as a function, for its binary and for the Python package. **This is not an
//! API**: any release may change it. Programs use the `cbg` crate.
#![doc(hidden)]

mod change;
mod commands;
mod console;
mod files;
mod input_flags;
mod join;
mod load;
mod lookup;
mod options;
mod outcome;
mod output;
mod streams;

use std::ffi::OsString;
use std::io::{self, IsTerminal};

use anyhow::Result;
use clap::Parser;

use commands::Cli;
use outcome::Outcome;

/// Runs the command that `args` name, of which the first is the program's own name, and returns
/// its exit code. All output is flushed by then.
pub fn run(args: impl IntoIterator<Item: Into<OsString> + Clone>) -> u8 {
    let outcome = Cli::try_parse_from(args).map_or_else(show_usage, Cli::run);
    match outcome {
        Ok(outcome) => outcome as u8,
        Err(error) if is_closed_pipe(&error) => Outcome::Done as u8,
        Err(error) => {
            console::error(error);
            Outcome::Failed as u8
        }
    }
}

/// Shows the help, the version, or what is wrong with the arguments.
fn show_usage(usage: clap::Error) -> Result<Outcome> {
    // Only clap's own printing has colours, and only ours waits for a slow pipe.
    if usage.use_stderr() {
        if io::stderr().is_terminal() {
            let _ = usage.print();
        } else {
            streams::eprint(&usage.to_string());
        }
        return Ok(Outcome::Failed);
    }
    if io::stdout().is_terminal() {
        usage.print()?;
    } else {
        streams::print(usage.to_string())?;
    }
    Ok(Outcome::Done)
}

fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}
