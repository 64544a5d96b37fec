//! How a column's cells lie in memory. Every read here is checked against the buffer's bounds.

use std::ops::Range;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use self_cell::self_cell;

use super::copied::CopiedCells;
use crate::cell::{Cell, Number};

/// What keeps a column's memory alive, and knows how the cells lie in it.
pub trait Owner: Send + Sync {
    /// None if the column is malformed.
    fn cells(&self) -> Option<Cells<'_>>;
}

self_cell!(
    /// Cells, with the owner that they borrow from.
    pub struct Chunk {
        owner: Box<dyn Owner>,
        #[covariant]
        dependent: Cells,
    }
);

pub struct Cells<'a> {
    pub len: usize,
    pub nulls: Nulls<'a>,
    pub layout: Layout<'a>,
}

pub enum Nulls<'a> {
    None,
    /// Arrow's: a bit a cell from this bit on, which is 0 for a null.
    Bitmap(&'a [u8], usize),
    /// NumPy's: a byte a cell, which is not 0 for a null.
    Mask(Items<'a>),
}

pub enum Layout<'a> {
    Null,
    Objects(&'a CopiedCells),
    Numbers(Number, Items<'a>),
    Rows(Number, Items<'a>),
    Fixed(Items<'a>),
    /// NumPy's `S`, whose trailing zeros are no part of a cell.
    Padded(Items<'a>),
    Strings {
        text: bool,
        offsets: Offsets<'a>,
        data: &'a [u8],
    },
    /// Arrow's views: a short cell itself, or the place of a long one in `buffers`.
    Views {
        text: bool,
        views: Items<'a>,
        buffers: Vec<&'a [u8]>,
    },
    /// Rows, each a range of a column of numbers.
    Lists(Offsets<'a>, Box<Cells<'a>>),
    Dictionary {
        indices: (Number, Items<'a>),
        values: Box<Cells<'a>>,
    },
}

/// Where each cell starts and ends.
pub enum Offsets<'a> {
    Listed(Number, Items<'a>),
    /// Cells of one length, of which so many are skipped.
    Regular {
        length: usize,
        skipped: usize,
    },
}

/// Items of one width, at one distance from each other.
#[derive(Clone, Copy)]
pub struct Items<'a> {
    pub bytes: &'a [u8],
    pub first: usize,
    pub stride: isize,
    pub width: usize,
}

impl Items<'_> {
    #[inline(always)]
    fn get(&self, row: usize) -> Option<&[u8]> {
        let start = (self.first).wrapping_add_signed(self.stride.wrapping_mul(row as isize));
        self.bytes.get(start..)?.get(..self.width)
    }

    /// The bytes of several items, if nothing lies between them.
    fn adjacent(&self, rows: Range<usize>) -> Option<&[u8]> {
        let bytes = rows.start.checked_mul(self.width)?..rows.end.checked_mul(self.width)?;
        (self.stride == self.width as isize).then(|| self.bytes.get(self.first..)?.get(bytes))?
    }

    #[inline(always)]
    pub fn index(&self, number: Number, row: usize) -> Option<usize> {
        match number.read(self.get(row)?)? {
            Cell::Int(index) => index.try_into().ok(),
            _ => None,
        }
    }
}

impl Offsets<'_> {
    #[inline(always)]
    fn range(&self, row: usize) -> Option<Range<usize>> {
        Some(match self {
            Self::Listed(number, items) => {
                items.index(*number, row)?..items.index(*number, row + 1)?
            }
            Self::Regular { length, skipped } => {
                let start = (skipped + row).checked_mul(*length)?;
                start..start.checked_add(*length)?
            }
        })
    }
}

impl Chunk {
    pub fn of(owner: impl Owner + 'static) -> PyResult<Self> {
        Self::try_new(Box::new(owner), |owner| owner.cells().ok_or_else(malformed))
    }

    pub fn len(&self) -> usize {
        self.borrow_dependent().len
    }

    #[inline(always)]
    pub fn cell(&self, row: usize) -> PyResult<Cell<'_>> {
        self.borrow_dependent().get(row).ok_or_else(malformed)
    }

    /// The bytes of `rows`, if they are all `number`s, side by side and with no nulls.
    pub fn plain(&self, number: Number, rows: Range<usize>) -> Option<&[u8]> {
        let cells = self.borrow_dependent();
        match (&cells.layout, &cells.nulls) {
            (Layout::Numbers(own, items), Nulls::None) if *own == number => items.adjacent(rows),
            _ => None,
        }
    }
}

#[cold]
pub fn malformed() -> PyErr {
    PyValueError::new_err("the column is malformed, or has a null inside a row; mend it first")
}

impl Cells<'_> {
    #[inline(always)]
    fn is_null(&self, row: usize) -> Option<bool> {
        Some(match &self.nulls {
            Nulls::None => false,
            Nulls::Bitmap(bits, first) => {
                bits.get((first + row) / 8)? >> ((first + row) % 8) & 1 == 0
            }
            Nulls::Mask(mask) => mask.get(row)? != [0],
        })
    }

    #[inline(always)]
    fn get(&self, row: usize) -> Option<Cell<'_>> {
        if self.is_null(row)? {
            return Some(Cell::Null);
        }
        match &self.layout {
            Layout::Objects(objects) => objects.get(row),
            Layout::Numbers(number, items) => number.read(items.get(row)?),
            Layout::Strings {
                text,
                offsets,
                data,
            } => Some(string(*text, data.get(offsets.range(row)?)?)),
            _ => self.get_rare(row),
        }
    }

    #[inline(never)]
    fn get_rare(&self, row: usize) -> Option<Cell<'_>> {
        Some(match &self.layout {
            Layout::Objects(_) | Layout::Numbers(..) | Layout::Strings { .. } => self.get(row)?,
            Layout::Null => Cell::Null,
            Layout::Rows(number, items) => Cell::Row(*number, items.get(row)?),
            Layout::Fixed(items) => Cell::Bytes(items.get(row)?),
            Layout::Padded(items) => {
                let item = items.get(row)?;
                let last = item.iter().rposition(|&byte| byte != 0);
                Cell::Bytes(&item[..last.map_or(0, |last| last + 1)])
            }
            Layout::Views {
                text,
                views,
                buffers,
            } => {
                let view = views.get(row)?;
                let field =
                    |at| usize::try_from(i32::from_le_bytes(*view.get(at..)?.first_chunk()?)).ok();
                let bytes = match field(0)? {
                    ..=12 => view.get(4..)?,
                    _ => buffers.get(field(8)?)?.get(field(12)?..)?,
                };
                string(*text, bytes.get(..field(0)?)?)
            }
            Layout::Lists(offsets, numbers) => {
                let (rows, Layout::Numbers(number, items)) = (offsets.range(row)?, &numbers.layout)
                else {
                    return None;
                };
                let bytes = items.adjacent(rows.clone())?;
                let whole = matches!(numbers.nulls, Nulls::None)
                    || rows
                        .into_iter()
                        .all(|at| numbers.is_null(at) == Some(false));
                whole.then_some(Cell::Row(*number, bytes))?
            }
            Layout::Dictionary {
                indices: (number, indices),
                values,
            } => values.get(indices.index(*number, row).filter(|&at| at < values.len)?)?,
        })
    }
}

#[inline(always)]
fn string(text: bool, bytes: &[u8]) -> Cell<'_> {
    if text {
        Cell::Text(bytes)
    } else {
        Cell::Bytes(bytes)
    }
}
