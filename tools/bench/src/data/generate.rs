//! The workloads. Record `n` follows from `n` alone, so it can be checked without being kept.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use hashbrown::HashSet;

use super::{Dataset, List, Records, Strings, Values};
use crate::wording::amount;

/// Records from this number on are never stored.
pub const FIRST_ABSENT: u64 = 1 << 39;

/// SplitMix64's output function. It is a bijection, so distinct numbers give distinct keys.
pub fn mix(n: u64) -> u64 {
    let n = n.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let n = (n ^ n >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let n = (n ^ n >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    n ^ n >> 31
}

pub fn integer_record(n: u64) -> (u64, u64) {
    (mix(n), mix(!n))
}

pub fn integers(count: usize, absent: usize) -> Dataset<u64> {
    let mut records = Records::new(Values::U64);
    for (key, value) in (0..count as u64).map(integer_record) {
        records.add(&key, &value.to_le_bytes());
    }
    Dataset {
        title: format!("{} `u64` records", amount(count)),
        records,
        absent: (count as u64..).take(absent).map(mix).collect(),
    }
}

/// Makes URLs of about 60 bytes on 65,536 hosts, with printable values of 80 to 120 bytes.
#[derive(Default)]
pub struct Urls {
    key: Vec<u8>,
    value: Vec<u8>,
}

impl Urls {
    pub fn record(&mut self, n: u64) -> (&[u8], &[u8]) {
        const TOPICS: [&str; 8] = [
            "news",
            "products",
            "wiki",
            "users/profile",
            "blog/archive",
            "search",
            "img",
            "docs/api",
        ];
        let bits = mix(n);
        let host = mix(bits & 0xffff);
        self.key.clear();
        self.key.extend(b"https://www.");
        letters(&mut self.key, host, 5 + host as usize % 8);
        self.key.extend(b".example/");
        self.key
            .extend(TOPICS[(bits >> 16) as usize % TOPICS.len()].bytes());
        self.key.push(b'/');
        letters(&mut self.key, bits, 6 + (bits >> 24) as usize % 12);
        self.key.push(b'-');
        self.key
            .extend(itoa::Buffer::new().format(scatter(n)).bytes());
        self.value.clear();
        letters(&mut self.value, !bits, 80 + (bits >> 40) as usize % 41);
        (&self.key, &self.value)
    }
}

/// An odd factor permutes the numbers below 2^40: keys stay distinct, in no useful order.
fn scatter(n: u64) -> u64 {
    n.wrapping_mul(0x9e_3779_b97f) % (1 << 40)
}

/// Appends letters from `a` to `p`, eight at a time.
pub(super) fn letters(text: &mut Vec<u8>, mut seed: u64, count: usize) {
    let end = text.len() + count;
    while text.len() < end {
        seed = mix(seed);
        text.extend(((seed & 0x0f0f_0f0f_0f0f_0f0f) + 0x6161_6161_6161_6161).to_le_bytes());
    }
    text.truncate(end);
}

pub fn urls(count: usize, absent: usize) -> Dataset<[u8]> {
    texts("URLs", Urls::record, count, absent)
}

/// Records of 20 to 400 bytes, evenly spread, of which the key takes 11 to 19.
pub fn varied(count: usize, absent: usize) -> Dataset<[u8]> {
    type Room = (Vec<u8>, Vec<u8>);
    fn record((key, value): &mut Room, n: u64) -> (&[u8], &[u8]) {
        let bits = mix(n);
        key.clear();
        letters(key, bits, 1 + bits as usize % 9);
        key.extend(format!("{:010x}", scatter(n)).bytes());
        value.clear();
        letters(value, !bits, 20 + (bits >> 32) as usize % 381 - key.len());
        (key, value)
    }
    texts("records of 20 to 400 bytes", record, count, absent)
}

fn texts<Room: Default>(
    noun: &str,
    record: impl Fn(&mut Room, u64) -> (&[u8], &[u8]),
    count: usize,
    absent: usize,
) -> Dataset<[u8]> {
    let mut data = Dataset {
        title: format!("{} {noun}", amount(count)),
        records: Records::new(Values::Text),
        absent: Strings::default(),
    };
    let mut room = Room::default();
    for n in 0..count as u64 {
        let (key, value) = record(&mut room, n);
        data.records.add(key, value);
    }
    for n in (FIRST_ABSENT..).take(absent) {
        data.absent.add(record(&mut room, n).0);
    }
    data
}

pub fn read_words(path: &Path) -> Result<Vec<u8>> {
    read_list(path)
        .context("no word list: install Debian's wamerican-insane, or name one with --words")
}

pub fn read_list(path: &Path) -> Result<Vec<u8>> {
    let name = path.display();
    let text = std::fs::read(path).with_context(|| format!("cannot read {name}"))?;
    ensure!(
        lines(&text).any(|key| !key.is_empty()),
        "{name} holds no keys: give it one a line"
    );
    let too_long = lines(&text).position(|key| key.len() > cbg::MAX_KEY_LEN);
    if let Some(line) = too_long {
        anyhow::bail!(
            "{name}, line {}: a key may have at most {} bytes",
            line + 1,
            cbg::MAX_KEY_LEN
        );
    }
    Ok(text)
}

fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = text.split(|&byte| byte == b'\n');
    lines.map(|line| line.strip_suffix(b"\r").unwrap_or(line))
}

/// The first `most` distinct lines, each to its position. An absent key is one of them with a
/// letter changed, so that misses have the lengths and prefixes of hits.
pub fn key_list(text: &[u8], noun: &str, most: usize, absent: usize) -> Dataset<[u8]> {
    let mut seen = HashSet::new();
    let mut records = Records::new(Values::U32);
    let keys = lines(text).filter(|&key| !key.is_empty() && seen.insert(key));
    for (key, position) in keys.take(most).zip(0u32..) {
        records.add(key, &position.to_le_bytes());
    }
    let mut random = fastrand::Rng::with_seed(3);
    let (mut misses, mut key) = (Strings::default(), Vec::new());
    for _ in 0..absent {
        List::<[u8]>::at(&records.keys, random.usize(..seen.len())).clone_into(&mut key);
        let place = random.usize(..key.len());
        key[place] = random.u8(b'a'..=b'z');
        while seen.contains(key.as_slice()) {
            key.push(random.u8(b'a'..=b'z'));
        }
        misses.add(&key);
    }
    Dataset {
        title: format!("{} {noun}", amount(records.len())),
        records,
        absent: misses,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn varied_records_span_20_to_400_bytes() {
        let data = varied(5000, 0);
        let lengths = || {
            data.records
                .iter()
                .map(|(key, value)| key.len() + value.len())
        };
        assert_eq!((lengths().min(), lengths().max()), (Some(20), Some(400)));
    }

    #[test]
    fn a_key_list_loses_its_repeats_and_blank_lines_and_its_misses_are_absent() {
        let data = key_list(b"a\r\nb\n\na\nc", "keys", usize::MAX, 500);
        let keys: Vec<_> = data.records.iter().map(|(key, _)| key).collect();
        assert_eq!(keys, [b"a", b"b", b"c"]);
        assert!(data.absent.range(0..500).all(|key| !keys.contains(&key)));
    }
}
