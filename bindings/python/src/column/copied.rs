//! Cells of any kinds, copied one after another.

use crate::cell::{Cell, Number};

#[derive(Default)]
pub struct CopiedCells {
    /// Each cell's kind and where its bytes end.
    slots: Vec<(Kind, usize)>,
    bytes: Vec<u8>,
}

#[derive(Clone, Copy)]
enum Kind {
    Null,
    Text,
    Bytes,
    Int,
    Float,
    Row(Number),
}

impl CopiedCells {
    pub fn len(&self) -> usize {
        self.slots.len()
    }

    pub fn byte_len(&self) -> usize {
        self.bytes.len()
    }

    #[inline(always)]
    pub fn push(&mut self, cell: Cell<'_>) {
        let (kind, bytes): (_, &[u8]) = match cell {
            Cell::Null => (Kind::Null, &[]),
            Cell::Text(bytes) => (Kind::Text, bytes),
            Cell::Bytes(bytes) => (Kind::Bytes, bytes),
            Cell::Int(number) => (Kind::Int, &number.to_le_bytes()),
            Cell::Float(number) => (Kind::Float, &number.to_le_bytes()),
            Cell::Row(number, bytes) => (Kind::Row(number), bytes),
        };
        self.bytes.extend_from_slice(bytes);
        self.slots.push((kind, self.bytes.len()));
    }

    #[inline(always)]
    pub fn get(&self, row: usize) -> Option<Cell<'_>> {
        let (kind, end) = *self.slots.get(row)?;
        let start = row.checked_sub(1).map_or(0, |before| self.slots[before].1);
        let bytes = self.bytes.get(start..end)?;
        Some(match kind {
            Kind::Null => Cell::Null,
            Kind::Text => Cell::Text(bytes),
            Kind::Bytes => Cell::Bytes(bytes),
            Kind::Int => Cell::Int(i128::from_le_bytes(*bytes.first_chunk()?)),
            Kind::Float => Cell::Float(f64::from_le_bytes(*bytes.first_chunk()?)),
            Kind::Row(number) => Cell::Row(number, bytes),
        })
    }
}
