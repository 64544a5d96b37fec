//! A segment's gathered records, as the file will hold them.

use super::gather::{Gatherer, push_listed};
use crate::build::intake::rope::Rope;
use crate::build::intake::run::{Record, Value};
use crate::build::intake::spool::Spool;
use crate::build::plan::Blueprint;
use crate::format::record::{Framing, varint_len};

/// Each is named by the place of its hash among the segment's.
#[derive(Clone, Copy)]
pub(super) struct Records<'a> {
    pub(super) plan: &'a Blueprint,
    pub(super) gatherer: &'a Gatherer,
    pub(super) long_values: &'a Spool,
}

impl<'a> Records<'a> {
    pub(super) fn hashes(self) -> &'a [u64] {
        &self.gatherer.hashes
    }

    /// A record of the bins' fixed width.
    #[inline(always)]
    pub(super) fn fixed(self, key: usize) -> &'a [u8] {
        self.gatherer.body(key, self.plan.header.bin_bytes as usize)
    }

    /// The length of the key, and of what is stored with it.
    #[inline(always)]
    pub(super) fn lengths(self, key: usize) -> (usize, u64) {
        let record = self.gatherer.record(key);
        let mut stored = self.plan.stored(record.value()).len();
        if self.plan.header.multi_valued {
            stored += varint_len(stored) + self.gatherer.later_values(key).map_or(0, Rope::len);
        }
        (record.key().len(), stored)
    }

    /// The key's length, and the key with what is stored with it, if they lie side by side in memory.
    #[inline(always)]
    pub(super) fn side_by_side(self, key: usize) -> Option<(usize, &'a [u8])> {
        let record = self.gatherer.record(key);
        match self.plan.stored(record.value()) {
            Value::Short(value) if !self.plan.header.multi_valued => {
                let key_len = record.key().len();
                Some((key_len, &Record::body(record.0)[..key_len + value.len()]))
            }
            _ => None,
        }
    }

    /// Appends the whole record.
    pub(super) fn write_framed(self, framing: Framing, key: usize, out: &mut Rope) {
        framing.push_prefix(&mut out.bytes, self.gatherer.record(key).key().len());
        self.write(key, out);
    }

    /// Appends the key and what is stored with it.
    #[inline(always)]
    pub(super) fn write(self, key: usize, out: &mut Rope) {
        let record = self.gatherer.record(key);
        let value = self.plan.stored(record.value());
        out.bytes.extend_from_slice(record.key());
        if !self.plan.header.multi_valued {
            return out.push(value);
        }
        push_listed(out, value);
        (self
            .gatherer
            .later_values(key)
            .into_iter()
            .flat_map(Rope::parts))
        .for_each(|part| out.push(part));
    }
}
