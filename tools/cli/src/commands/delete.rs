use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::{Context, Result};
use cbg::Info;
use cbg_input::text::words::count;
use clap::Args;

use crate::outcome::Outcome;

use crate::console::{self, Meter, Work};
use crate::input_flags::SyntaxFlags;
use crate::options::{Keys, Resources, parse_key};
use crate::{change, files, load};

/// Remove keys from a read-write index, in one commit
///
/// Removes the keys that are there, and exits with 1 if any other was asked for. The commit
/// is gathered in memory, whatever --memory says; remove very many keys with `cbg merge --without`.
#[derive(Args)]
#[command(after_help = "Examples:
  cbg delete stock.cbg apple cherry
  cbg delete stock.cbg --keys sold.txt")]
pub struct Delete {
    /// The index
    file: PathBuf,
    #[command(flatten)]
    keys: Keys,
    #[command(flatten)]
    syntax: SyntaxFlags,
    #[command(flatten)]
    resources: Resources,
}

impl Delete {
    pub fn run(self) -> Result<Outcome> {
        let info = change::writable_info(&self.file)?;
        let syntax = self.syntax.syntax();
        let kind = info.key_type().into();
        let meter = Meter::new();
        let (asked, removed) = if let Some(list) = &self.keys.list {
            // The whole list comes first, since it may be piped from a reader of this very index.
            let set = load::key_set(list, &syntax, kind, &self.resources, &self.file, &meter)?;
            meter.begin("removing", Work::Records(Some(set.index.len())));
            let keys = set.index.iter().map(|record| record.map(|(key, _)| key));
            (set.index.len(), self.remove(keys, &info, &meter)?)
        } else {
            syntax.check_unused("--keys")?;
            let keys = self
                .keys
                .given
                .iter()
                .map(|text| parse_key(text, kind, &syntax));
            let keys = keys
                .collect::<Result<BTreeSet<_>>>()
                .with_context(|| files::name(&self.file))?;
            meter.begin("removing", Work::Uncounted);
            (
                keys.len() as u64,
                self.remove(keys.iter().map(|key| Ok(&key[..])), &info, &meter)?,
            )
        };

        if self.keys.list.is_some() || removed < asked {
            let (removed, absent) = (count(removed, "key"), count(asked - removed, "key"));
            console::summary(format_args!(
                "{}: {removed} removed, {absent} absent",
                self.file.display()
            ));
        }
        Ok(Outcome::of_absent(asked - removed))
    }

    /// Returns how many of `keys` were there.
    fn remove<'k>(
        &self,
        keys: impl Iterator<Item = cbg::Result<&'k [u8]>>,
        info: &Info,
        meter: &Meter,
    ) -> Result<u64> {
        let writer = change::options(&self.file, &self.resources, meter)?.open(&self.file)?;
        change::commit(
            writer,
            (info.key_type(), info.value_type()),
            meter,
            |transaction| {
                let mut removed = 0;
                for (done, key) in (0..).zip(keys) {
                    removed += u64::from(transaction.remove(key?)?);
                    meter.count(done);
                }
                Ok(removed)
            },
        )
    }
}
