//! What must be known about the records to choose a layout. Nothing here
//! depends on their order, and the censuses of shares merge into that of the whole.

use std::collections::BTreeMap;

use crate::build::intake::run::{MAX_ORIGIN, Record, Value};
use crate::build::options::BuildOptions;
use crate::format::choices::Type;
use crate::format::{MAX_KEY_LEN, MAX_VALUE_LEN};

/// The sample's size: it counts distinct keys to within about 3%.
const SAMPLE: usize = 1024;
/// A longer list of values waits in a spool while its segment is built, in
/// pieces large enough to cost little memory each.
const LONGEST_HELD_LIST: usize = 64 << 10;

/// The keys, or the values.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Column {
    shortest: u64,
    pub(crate) longest: u64,
    /// A bit for each type that was inserted.
    types: u8,
    pub(crate) text: TextNote,
}

/// When the header notes that a column of bytes is text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TextNote {
    /// If all were inserted as text, and the other column is not raw bytes: a
    /// caller who passes those anywhere gets the file that raw bytes give.
    IfTyped,
    IfAllAre,
    Never,
    /// The caller has checked it.
    Vouched,
    /// The options asked for text, and so it must stay.
    Required,
}

impl TextNote {
    fn of(chosen: Option<Type>) -> Self {
        match chosen {
            None => Self::IfTyped,
            Some(Type::Text) => Self::Required,
            Some(_) => Self::Never,
        }
    }
}

impl Column {
    fn new(chosen: Option<Type>) -> Self {
        Self {
            shortest: u64::MAX,
            longest: 0,
            types: 0,
            text: TextNote::of(chosen),
        }
    }

    #[inline(always)]
    fn add(&mut self, kind: Type, len: u64) {
        self.shortest = self.shortest.min(len);
        self.longest = self.longest.max(len);
        self.types |= 1 << kind as u8;
    }

    fn numbers(&self) -> [u64; 3] {
        [self.shortest, self.longest, self.types.into()]
    }

    fn merge(&mut self, numbers: &mut impl Iterator<Item = u64>, limit: u64) -> Option<()> {
        self.shortest = self.shortest.min(numbers.next()?);
        self.longest = (self.longest).max(numbers.next().filter(|&len| len <= limit)?);
        self.types |= u8::try_from(numbers.next()?).ok()?;
        Some(())
    }

    fn covers(&self, other: &Self) -> bool {
        self.shortest <= other.shortest && other.longest <= self.longest
    }

    /// Once encoded, they may have any length up to a byte more than now.
    pub(crate) fn encode(&mut self) {
        (self.shortest, self.longest) = (0, self.longest + 1);
    }

    /// The type of all of them, with text counted as bytes; that too if they have several.
    pub(crate) fn kind(&self) -> Option<Type> {
        let only = (Type::ALL.into_iter()).find(|&kind| self.types == 1 << kind as u8);
        (self.types != 0).then(|| only.unwrap_or_default().without_text())
    }

    fn recorded(&self, chosen: Option<Type>) -> Type {
        let is_text = match self.text {
            TextNote::IfTyped | TextNote::IfAllAre => self.types == 1 << Type::Text as u8,
            TextNote::Never => false,
            TextNote::Vouched | TextNote::Required => true,
        };
        match chosen.or(self.kind()).unwrap_or_default() {
            Type::Bytes if is_text => Type::Text,
            kind => kind,
        }
    }

    /// The length of all of them, if they have just one.
    pub(crate) fn width(&self) -> Option<u32> {
        u32::try_from(self.longest)
            .ok()
            .filter(|&width| self.shortest == self.longest && width < u32::MAX)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Census {
    pub(crate) records: u64,
    pub(crate) keys: Column,
    pub(crate) values: Column,
    /// The sum of the records' lengths, and of their squares.
    pub(crate) bytes: u64,
    pub(crate) squares: u128,
    /// Whether any eight-byte value is too large for four.
    pub(crate) wide_value: bool,
    /// If the values are compressed: about what is left of a record's length. The sample still has the whole.
    pub(crate) shrunk: Option<f64>,
    pub(crate) sample: Sample,
}

impl Census {
    pub(crate) fn new(options: &BuildOptions) -> Self {
        let mut census = Self {
            records: 0,
            keys: Column::new(options.key_type),
            values: Column::new(options.value_type),
            bytes: 0,
            squares: 0,
            wide_value: false,
            shrunk: None,
            sample: Sample::default(),
        };
        census.mark_text(options.marked_text);
        census
    }

    #[inline(always)]
    pub(crate) fn add(&mut self, types: (Type, Type), hash: u64, key: &[u8], value: Value<'_>) {
        let len = key.len() as u64 + value.len();
        self.records += 1;
        self.keys.add(types.0, key.len() as u64);
        self.values.add(types.1, value.len());
        self.bytes += len;
        self.squares += u128::from(len) * u128::from(len);
        if let Value::Short([_, _, _, _, high @ ..]) = value {
            self.wide_value |= high.len() == 4 && high != [0; 4];
        }
        self.sample.add(hash, Record::size(key, value));
    }

    /// All that it has counted, in a form for [`merge`](Self::merge).
    pub(crate) fn numbers(&self) -> impl Iterator<Item = u64> {
        let (high, low) = ((self.squares >> 64) as u64, self.squares as u64);
        [self.records, self.bytes, high, low, self.wide_value.into()]
            .into_iter()
            .chain(self.keys.numbers())
            .chain(self.values.numbers())
            .chain(self.sample.numbers())
    }

    /// Counts the records of another census too. Fails, having taken in a part, if these are not its numbers.
    pub(crate) fn merge(&mut self, numbers: &mut impl Iterator<Item = u64>) -> Option<()> {
        let sum = |one: u64, other, most| one.checked_add(other).filter(|&sum| sum <= most);
        self.records = sum(self.records, numbers.next()?, MAX_ORIGIN)?;
        self.bytes = sum(self.bytes, numbers.next()?, u64::MAX >> 4)?;
        let squares = u128::from(numbers.next()?) << 64 | u128::from(numbers.next()?);
        self.squares = self.squares.checked_add(squares)?;
        self.wide_value |= numbers.next()? != 0;
        self.keys.merge(numbers, MAX_KEY_LEN as u64)?;
        self.values.merge(numbers, MAX_VALUE_LEN)?;
        self.sample.merge(numbers)
    }

    /// Whether a table planned for these records can hold those of `other`.
    pub(crate) fn covers(&self, other: &Self) -> bool {
        self.keys.covers(&other.keys)
            && self.values.covers(&other.values)
            && (self.wide_value || !other.wide_value)
    }

    /// The number of distinct keys, if nothing shows that any was repeated.
    pub(crate) fn exact_keys(&self) -> Option<u64> {
        let repeats = (self.sample.sizes.values()).any(|sizes| sizes.sum > sizes.largest);
        let agrees = self.sample.distinct().abs_diff(self.records) <= self.records / 8;
        (agrees && !repeats).then_some(self.records)
    }

    /// Takes the caller's word that the keys, or the values, are text.
    pub(crate) fn mark_text(&mut self, marks: [bool; 2]) {
        for (column, is_text) in [&mut self.keys, &mut self.values].into_iter().zip(marks) {
            if is_text && column.text != TextNote::Required {
                column.text = TextNote::Vouched;
            }
        }
    }

    /// The keys' and the values' type for the header, given those in the options.
    pub(crate) fn types(&self, keys: Option<Type>, values: Option<Type>) -> (Type, Type) {
        let (keys, values) = (self.keys.recorded(keys), self.values.recorded(values));
        let beside = |column: &Column, kind: Type, other| match (column.text, other) {
            (TextNote::IfTyped, Type::Bytes) => kind.without_text(),
            _ => kind,
        };
        let key_type = match beside(&self.keys, keys, values) {
            Type::Nothing => Type::Bytes,
            kind => kind,
        };
        (key_type, beside(&self.values, values, keys))
    }
}

/// The lowest hashes, each with the sizes of its records: a fair sample
/// of the distinct keys, however often some of them are repeated.
#[derive(Clone, Debug)]
pub(crate) struct Sample {
    sizes: BTreeMap<u64, Sizes>,
    highest: u64,
}

#[derive(Clone, Debug, Default)]
struct Sizes {
    largest: usize,
    /// Up to [`LONGEST_HELD_LIST`].
    sum: usize,
}

impl Default for Sample {
    fn default() -> Self {
        Self {
            sizes: BTreeMap::new(),
            highest: u64::MAX,
        }
    }
}

impl Sample {
    #[inline(always)]
    pub(crate) fn add(&mut self, hash: u64, size: usize) {
        if hash <= self.highest {
            self.keep(hash, size, size);
        }
    }

    #[cold]
    fn keep(&mut self, hash: u64, largest: usize, sum: usize) {
        let sizes = self.sizes.entry(hash).or_default();
        sizes.largest = sizes.largest.max(largest);
        sizes.sum = (sizes.sum + sum).min(LONGEST_HELD_LIST);
        if self.sizes.len() > SAMPLE {
            self.sizes.pop_last();
            self.highest = self
                .sizes
                .last_key_value()
                .map_or(u64::MAX, |(&hash, _)| hash);
        }
    }

    /// The sample in a form for [`merge`](Self::merge).
    pub(crate) fn numbers(&self) -> impl Iterator<Item = u64> {
        let kept = (self.sizes.iter())
            .flat_map(|(&hash, sizes)| [hash, sizes.largest as u64, sizes.sum as u64]);
        [self.highest, self.sizes.len() as u64]
            .into_iter()
            .chain(kept)
    }

    /// Takes in another sample, as if its records had been added here.
    pub(crate) fn merge(&mut self, numbers: &mut impl Iterator<Item = u64>) -> Option<()> {
        let size = |size: u64| (size <= 2 * MAX_KEY_LEN as u64).then_some(size as usize);
        self.highest = self.highest.min(numbers.next()?);
        // A full sample says nothing of higher hashes, so ours are incomplete too.
        self.sizes.retain(|&hash, _| hash <= self.highest);
        for _ in 0..numbers.next()? {
            let (hash, largest, sum) = (numbers.next()?, numbers.next()?, numbers.next()?);
            if hash <= self.highest {
                self.keep(hash, size(largest)?, size(sum)?);
            }
        }
        Some(())
    }

    /// A number that depends on every hash in the sample.
    pub(crate) fn digest(&self) -> u64 {
        self.sizes.keys().fold(1, |digest, &hash| {
            crate::table::hash::split_mix(digest, hash)
        })
    }

    /// Whether the hashes lie at so few distances from each other that their groups would be too
    /// alike to place. Random hashes have a thousand distances here, those of sequential eight-byte keys
    /// 40 to 120, and those of keys that differ only in their top bytes under 20.
    pub(crate) fn is_regular(&self) -> bool {
        const FEWEST_DISTANCES: usize = 32;
        let hashes = self.sizes.keys();
        let mut gaps: Vec<_> = (hashes.clone().zip(hashes.skip(1)))
            .map(|(low, high)| high - low)
            .collect();
        gaps.sort_unstable();
        // A rare distance counts for less than a common one.
        let equal_pairs: usize = gaps.chunk_by(u64::eq).map(|same| same.len().pow(2)).sum();
        self.sizes.len() == SAMPLE && gaps.len().pow(2) < FEWEST_DISTANCES * equal_pairs
    }

    /// About how many distinct keys there are.
    pub(crate) fn distinct(&self) -> u64 {
        let estimate = ((self.sizes.len() as u128) << 64) / (u128::from(self.highest) + 1);
        u64::try_from(estimate).unwrap_or(u64::MAX)
    }

    /// About how many bytes the records that a distinct key keeps take in a run:
    /// all of them if it is `multi_valued`, else one.
    pub(crate) fn mean_size(&self, multi_valued: bool) -> u64 {
        (self.sizes(multi_valued).sum::<usize>() / self.sizes.len().max(1)).max(1) as u64
    }

    /// That for each key of the sample.
    pub(crate) fn sizes(&self, multi_valued: bool) -> impl Iterator<Item = usize> {
        (self.sizes.values())
            .map(move |sizes| sizes.largest.max(if multi_valued { sizes.sum } else { 0 }))
    }
}
