//! Records that are hard to place: of nearly one length, near a block's size, or with keys in a pattern.

use super::generate::{integer_record, letters, mix};
use super::{Dataset, Key, List, Records, Values};

pub struct Shape {
    pub name: &'static str,
    pub records: usize,
    pub keys: Keys,
    pub value: Value,
}

/// The key of record `n`.
#[derive(Clone, Copy)]
pub enum Keys {
    Integer(fn(u64) -> u64),
    Text(fn(u64) -> String),
}

/// The value of record `n`.
#[derive(Clone, Copy)]
pub enum Value {
    Integer,
    /// Of this length.
    Letters(fn(u64) -> usize),
    Text(fn(u64) -> String),
}

/// A moment in 2025, in microseconds since 1970.
const EPOCH: u64 = 1_750_000_000_000_000;

/// Keys are rotated and not shifted, so that they stay distinct however many there are.
pub const SHAPES: &[Shape] = &[
    Shape {
        name: "`user{i}` to 32 hex digits",
        records: 200_000,
        keys: Keys::Text(|n| format!("user{n}")),
        value: Value::Text(|n| format!("{:016x}{:016x}", mix(n), mix(!n))),
    },
    Shape {
        name: "Ids to short JSON",
        records: 500_000,
        keys: Keys::Integer(|n| n),
        value: Value::Text(|n| format!(r#"{{"id":{n},"state":"shipped","n":{}}}"#, n % 97)),
    },
    Shape {
        name: "Decimal ids to `u64`",
        records: 5_000_000,
        keys: Keys::Text(|n| (19 * n).to_string()),
        value: Value::Integer,
    },
    lengths("40 bytes, but one value empty", |n| match n {
        0 => 0,
        _ => 40 - 8,
    }),
    lengths("455 bytes", |_| 455 - 8),
    lengths("820 bytes", |_| 820 - 8),
    lengths("1,020 bytes", |_| 1020 - 8),
    lengths("20 or 900 bytes", |n| [20, 900][n as usize % 2] - 8),
    pattern("Random", 1_000_000, mix),
    pattern("0, 1, 2, …", 1_000_000, |n| n),
    pattern("Steps of 1,000", 1_000_000, |n| n * 1000),
    pattern("Steps of 4,096", 1_000_000, |n| n << 12),
    pattern("Steps of 2³²", 1_000_000, |n| n.rotate_left(32)),
    pattern("Steps of 2⁴⁴", 1_000_000, |n| n.rotate_left(44)),
    pattern("Big-endian", 500_000, u64::swap_bytes),
    pattern("Big-endian, few", 10_000, u64::swap_bytes),
    pattern("Timestamps, even", 1_000_000, |n| EPOCH + n * 1_000_000),
    pattern("Timestamps, uneven", 1_000_000, |n| {
        EPOCH + n * 1000 + mix(n) % 1000
    }),
];

/// Random keys of eight bytes, to values of these lengths.
const fn lengths(name: &'static str, len: fn(u64) -> usize) -> Shape {
    Shape {
        name,
        records: 200_000,
        keys: Keys::Integer(mix),
        value: Value::Letters(len),
    }
}

const fn pattern(name: &'static str, records: usize, key: fn(u64) -> u64) -> Shape {
    Shape {
        name,
        records,
        keys: Keys::Integer(key),
        value: Value::Integer,
    }
}

impl Shape {
    /// `key` is the function in `self.keys`. Absent keys go on where the records end.
    pub fn generate<K: Key + ?Sized, Owned: std::borrow::Borrow<K>>(
        &self,
        key: impl Fn(u64) -> Owned,
        count: usize,
        absent: usize,
    ) -> Dataset<K> {
        let mut data = Dataset::<K> {
            title: self.name.to_owned(),
            records: Records::new(match self.value {
                Value::Integer => Values::U64,
                Value::Letters(_) | Value::Text(_) => Values::Text,
            }),
            absent: K::List::default(),
        };
        let mut value = Vec::new();
        for n in 0..count as u64 {
            value.clear();
            match self.value {
                Value::Integer => value.extend(integer_record(n).1.to_le_bytes()),
                Value::Letters(len) => letters(&mut value, n, len(n)),
                Value::Text(text) => value.extend(text(n).bytes()),
            }
            data.records.add(key(n).borrow(), &value);
        }
        for n in (count as u64..).take(absent) {
            data.absent.add(key(n).borrow());
        }
        data
    }
}
