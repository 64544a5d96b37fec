//! One page of the table, bin by bin.

use crate::error::{Error, ErrorKind, Result};
use crate::format::bins::Spot;
use crate::format::metadata::{self, LABEL_MASK, Metadata};
use crate::kind::Table;
use crate::kind::buckets::CbgTable;
use crate::kind::stored::first_value;
use crate::read::view::View;

/// A bin and the bucket anchored at it, from [`Index::bin_page`](crate::Index::bin_page).
/// A block of a direct table is listed once for each of its records.
#[derive(Clone, Debug)]
pub struct Bin<'a, V = &'a [u8]> {
    number: u64,
    reversed: bool,
    unlucky: Option<bool>,
    label: Option<u8>,
    occupant: Option<Occupant<'a, V>>,
}

/// The key in a [`Bin`].
#[derive(Clone, Debug)]
pub struct Occupant<'a, V = &'a [u8]> {
    key: &'a [u8],
    value: V,
    anchor: u64,
    primary: bool,
}

impl<'a, V> Bin<'a, V> {
    /// The bin's number in the whole table.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// Whether the window anchored here runs backward.
    pub fn reversed(&self) -> bool {
        self.reversed
    }

    /// Whether a key of the bucket anchored here lies in its secondary bucket,
    /// if the metadata records that.
    pub fn unlucky(&self) -> Option<bool> {
        self.unlucky
    }

    /// The bin's insertion label, in a read-write index.
    pub fn label(&self) -> Option<u8> {
        self.label
    }

    /// The key in the bin, unless it is empty.
    pub fn occupant(&self) -> Option<&Occupant<'a, V>> {
        self.occupant.as_ref()
    }
}

impl<'a, V: Copy> Occupant<'a, V> {
    /// The key.
    pub fn key(&self) -> &'a [u8] {
        self.key
    }

    /// Its value; the first, if it has several.
    pub fn value(&self) -> V {
        self.value
    }

    /// The number of the bin that anchors the bucket in which the key lies.
    pub fn anchor(&self) -> u64 {
        self.anchor
    }

    /// Whether that is the key's primary bucket.
    pub fn primary(&self) -> bool {
        self.primary
    }
}

pub(crate) fn bins<'a, V>(
    view: &View<'a>,
    page: u64,
    value: impl Fn(&'a [u8]) -> V,
) -> Result<Vec<Bin<'a, V>>> {
    let pages = view.header.bin_pages;
    if page >= pages {
        let message = format!(
            "there is no bin page {page}; choose one from 0 to {}",
            pages - 1
        );
        return Err(view.named(Error::new(ErrorKind::InvalidOption, message)));
    }
    let source = view.source();
    let mut cursor = view.table.open_page(source, page, None)?;
    let mut bins = Vec::new();
    while cursor.spot.slot < view.bins_per_page {
        let (spot, entry) = (cursor.spot, view.table.next_entry(source, &mut cursor)?);
        let number = view.header.geometry().number(spot);
        let occupant = entry.map(|entry| {
            let first = first_value(source, view.header.multi_valued, entry.stored)?;
            Ok::<_, Error>(Occupant {
                key: entry.key,
                value: value(first),
                anchor: number,
                primary: true,
            })
        });
        let mut bin = Bin {
            number,
            reversed: false,
            unlucky: None,
            label: None,
            occupant: occupant.transpose()?,
        };
        match &view.table {
            Table::Cbg(table) => describe_bucket(view, table, spot, &mut bin)?,
            Table::Direct(_) => {}
        }
        bins.push(bin);
    }
    Ok(bins)
}

fn describe_bucket<V>(
    view: &View<'_>,
    table: &CbgTable,
    spot: Spot,
    bin: &mut Bin<'_, V>,
) -> Result<()> {
    let (source, metadata) = (view.source(), table.metadata);
    let flags = table.flags(source, bin.number)?;
    bin.reversed = flags & metadata.reversed() != 0;
    bin.unlucky = (metadata != Metadata::Direction).then_some(flags & metadata.unlucky() != 0);
    bin.label = (metadata == Metadata::Labelled).then_some(flags & LABEL_MASK);
    if let Some(occupant) = &mut bin.occupant {
        let [first, second] = table.anchors(source, occupant.key)?;
        occupant.primary = match bin.label {
            Some(_) => {
                first
                    == Spot {
                        slot: metadata::anchor_of(flags, spot.slot),
                        ..spot
                    }
            }
            None => table.window_holds(source, first, spot)?,
        };
        occupant.anchor = table
            .geometry
            .number(if occupant.primary { first } else { second });
    }
    Ok(())
}
