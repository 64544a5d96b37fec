//! Reads inputs into an index for the command's own use.

use std::path::{Path, PathBuf};

use anyhow::Result;
use cbg_input::text::Kind;
use cbg_input::{Load, Syntax};

use crate::console::Meter;
use crate::files::{self, Scratch};
use crate::options::Resources;

/// Reads every input into an index that lasts as long as the result.
pub fn scratch(
    load: &mut Load,
    resources: &Resources,
    beside: &Path,
    meter: &Meter,
) -> Result<Scratch> {
    let dir = resources.temp_dir(beside);
    let options = resources.options(beside)?.progress(meter.follower());
    let builder = load.fill(options, &dir, meter)?;
    files::scratch_index(builder, &dir).map_err(|error| load.explain(error))
}

/// The keys of a list as a set on disk, so that a list of any length takes bounded memory.
pub fn key_set(
    list: &PathBuf,
    syntax: &Syntax,
    kind: Kind,
    resources: &Resources,
    beside: &Path,
    meter: &Meter,
) -> Result<Scratch> {
    scratch(
        &mut Load::key_set(list, syntax, kind),
        resources,
        beside,
        meter,
    )
}
