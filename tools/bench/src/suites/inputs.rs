//! The files and programs that the suites use.

use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::data::generate;
use crate::options::{Options, Suite, Way, Workload};
use crate::peers::Peer;
use crate::report::docs;
use crate::tool;

/// What the chosen suites need from outside, found before the first of them starts.
#[derive(Default)]
pub struct Inputs {
    pub(super) words: Vec<u8>,
    pub(super) key_list: Vec<u8>,
    pub(super) tool: PathBuf,
}

impl Inputs {
    pub fn gather(options: &Options) -> Result<Self> {
        let suites = options.suites();
        let lookup = suites.contains(&Suite::Lookup);
        let races = lookup && options.has_way(Way::Build);
        let mut inputs = Self::default();
        if suites.contains(&Suite::Sizes)
            || lookup && options.workloads().contains(&Workload::Words)
        {
            inputs.words = generate::read_words(&options.words)?;
        }
        if lookup && options.workloads().contains(&Workload::List) {
            let path = options
                .key_list
                .as_ref()
                .context("the workload `list` needs --key-list")?;
            inputs.key_list = generate::read_list(path)?;
        }
        if races && options.has_peer(Peer::Tinycdb) {
            tool::require_cdb()?;
        }
        if races || suites.contains(&Suite::Scale) {
            inputs.tool = tool::find_cbg(options)?;
        }
        if options.update_docs {
            docs::read()?;
        }
        Ok(inputs)
    }
}
