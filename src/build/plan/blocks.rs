//! How well records pack into blocks, and so how large a block is and which records go far.

use crate::build::intake::census::Census;
use crate::build::intake::run::{Record, Value};
use crate::kind::block;

/// A block has room for this many records of the typical weight, so that less than a sixteenth is left over.
const RECORDS_PER_BLOCK: f64 = 16.0;
/// Pages of records up to this typical weight always pack well enough.
const LIGHT: f64 = 292.0;
/// Heavier ones need none to go far if the sample fills this share of each page.
const GOOD_FILL: f64 = 0.95;

/// What the sample of the records says of their blocks.
pub(super) struct Outlook {
    pub(super) bytes: u32,
    /// Whether a block holds so few records that groups must be smaller.
    pub(super) is_coarse: bool,
    /// Whether some records may have to go far because they pack badly.
    pub(super) may_waste: bool,
}

impl Outlook {
    /// Takes the smallest block that packs well, and keeps nearly all the records that a page would.
    /// The fewer records it has, the fewer fingerprints a lookup compares.
    pub(super) fn of(census: &Census, multi_valued: bool) -> Self {
        let prefix = Record::size(&[], Value::Short(&[]));
        let shrunk = census.shrunk.unwrap_or(1.0);
        let lengths: Vec<_> = (census.sample.sizes(multi_valued))
            .map(|size| ((size - prefix + 1) as f64 * shrunk) as u64)
            .collect();
        let weights = |bytes| lengths.iter().map(move |&len| block::weight(bytes, len));
        let page = *block::BYTES.end();
        let suits = |&bytes: &u32| {
            let is_lost = |&&len: &&u64| block::is_near(page, len) && !block::is_near(bytes, len);
            f64::from(bytes) >= RECORDS_PER_BLOCK * typical(weights(bytes))
                && lengths.iter().filter(is_lost).count() <= lengths.len() / 200
        };
        let bytes = std::iter::successors(Some(*block::BYTES.start()), |bytes| Some(2 * bytes))
            .take_while(|&bytes| bytes < page)
            .find(suits)
            .unwrap_or(page);
        let is_coarse = typical(weights(bytes)) > LIGHT;
        // A key's length may take a byte less or more than was assumed.
        let wastes = |more: u64| {
            let weights = lengths
                .iter()
                .map(|len| block::weight(bytes, (len + more).saturating_sub(1)));
            likely_fill::<1>(weights, block::capacity(bytes)) < GOOD_FILL
        };
        Self {
            bytes,
            is_coarse,
            may_waste: is_coarse && (census.shrunk.is_some() || (0..3).any(wastes)),
        }
    }
}

/// The weight of the record that a byte taken at random belongs to. What a block has left over follows this, not the mean.
fn typical(weights: impl Iterator<Item = u16>) -> f64 {
    let add = |(sum, squares), weight: u64| (sum + weight, squares + weight * weight);
    let (sum, squares) = weights.map(u64::from).fold((0, 0), add);
    squares as f64 / sum.max(1) as f64
}

/// The share of a block that records of these weights fill, if each goes into the first of `OPEN`
/// blocks that has room, and else replaces the fullest with a new one. Pilots do about as well
/// as two open blocks, and seldom worse than one.
pub(crate) fn likely_fill<const OPEN: usize>(
    weights: impl Iterator<Item = u16>,
    capacity: u16,
) -> f64 {
    let (mut open, mut closed, mut left_over) = ([capacity; OPEN], 0_u64, 0_u64);
    for weight in weights {
        match open.iter_mut().find(|free| **free >= weight) {
            Some(free) => *free -= weight,
            None => {
                open.sort_unstable();
                (closed, left_over) = (closed + 1, left_over + u64::from(open[0]));
                open.rotate_left(1);
                open[OPEN - 1] = capacity - weight;
            }
        }
    }
    1.0 - left_over as f64 / (closed.max(1) * u64::from(capacity)) as f64
}
