//! Taking in the records of another index.

use byteorder::{ByteOrder, LE};

use super::index::Index;
use super::scan::iter::Iter;
use super::scan::read_ahead::STRETCH;
use super::value::Value;
use crate::build::builder::Builder;
use crate::error::Result;
use crate::format::choices::Type;

/// Passing over a record counts as this many bytes of work besides its own.
const LEAST_WORK: usize = 64;

impl Builder {
    /// Adds every record of an index of either mode, checking its pages on the way.
    ///
    /// The builder takes over the index's types, and [`Duplicates::All`](crate::Duplicates::All) if the
    /// index is multi-valued, unless the options say otherwise. To apply a
    /// delta over a base, merge both in that order with [`Duplicates::Last`](crate::Duplicates::Last).
    ///
    /// # Errors
    ///
    /// As [`insert`](Self::insert), and if the index is damaged or has other
    /// types than the builder. Some of its records may have been added by then.
    pub fn merge<D>(&mut self, index: &Index<D>) -> Result<()> {
        self.merge_filtered(index, |_| Ok(true))
    }

    /// As [`merge`](Self::merge), but only the records whose key `keep` accepts.
    ///
    /// # Errors
    ///
    /// As [`merge`](Self::merge), and whatever `keep` returns.
    pub fn merge_filtered<D>(
        &mut self,
        index: &Index<D>,
        mut keep: impl FnMut(&[u8]) -> Result<bool>,
    ) -> Result<()> {
        let view = index.view();
        let widen = self
            .adopt_types(&view.header)
            .map_err(|error| view.named(error))?;
        let (types, mut buffer) = ((view.header.key_type, view.header.value_type), Vec::new());
        for record in Iter::new(view).checked()? {
            let (key, stored) = record?;
            if !keep(key)? {
                self.pass_over(LEAST_WORK + key.len() + stored.len())?;
                continue;
            }
            let value = Value::new(view, stored).read(&mut buffer)?;
            if widen && value.len() == 4 {
                self.insert_bytes(
                    (types.0, Type::U64),
                    key,
                    &u64::from(LE::read_u32(value)).to_le_bytes(),
                )?;
            } else if value.len() > STRETCH {
                let mut long = self.start_long();
                for piece in value.chunks(STRETCH) {
                    self.extend_long(types, key, &mut long, piece)?;
                    view.release();
                }
                self.end_long(types, key, long)?;
            } else {
                self.insert_bytes(types, key, value)?;
            }
        }
        Ok(())
    }
}
