//! Times a loop of gets in C beside the same loop in Rust, taking turns in one process.
//! `make speed` builds the C side and runs this; `--tiny` checks the answers only.
#![allow(unsafe_code)]

use std::error::Error;
use std::ffi::{CString, c_char, c_void};
use std::path::Path;
use std::time::Instant;

use cbg::{BuildOptions, Builder, Index, Layout, Type};
use libloading::Library;

type Result<T> = std::result::Result<T, Box<dyn Error>>;
type Pass<'a> = Box<dyn Fn(&Queries) -> u64 + 'a>;

const WORDS: &str = "/usr/share/dict/american-english-insane";
/// Turns are short, so that all meet the same noise, and each takes the next of so many lists of keys.
const LISTS: usize = 11;

/// Keys end to end, in the order of asking, and the sum that their values must give.
struct Queries {
    keys: Vec<u8>,
    bounds: Vec<usize>,
    sum: u64,
}

fn main() -> Result<()> {
    let folder = std::env::args()
        .nth(1)
        .ok_or("run this with `make speed`")?;
    let folder = Path::new(&folder).canonicalize()?;
    let tiny = std::env::args().any(|argument| argument == "--tiny");
    let (count, rounds) = if tiny { (1000, 1) } else { (1_000_000, 101) };

    let mut random = fastrand::Rng::with_seed(1);
    let integers = (0..count).map(|_| random.u64(..).to_le_bytes().to_vec());
    let mut workloads = vec![("`u64` keys", Type::U64, integers.collect::<Vec<_>>())];
    match std::fs::read_to_string(WORDS) {
        Ok(text) => {
            let words = text.lines().take(count).map(Vec::from);
            workloads.push(("Words", Type::Text, words.collect()));
        }
        Err(error) => eprintln!("no words, as {WORDS} (wamerican-insane) is not there: {error}"),
    }

    println!("| Keys | Layout | Lookups | Rust, ns | C, static | C, shared | Rust, key as `u64` |");
    println!("|---|---|---|--:|--:|--:|--:|");
    for (name, key_type, keys) in &workloads {
        let mut some = || draw(keys, count / 10, &mut random);
        let hits = [(); LISTS].map(|()| some());
        let misses = [(); LISTS].map(|()| spoil(some()));
        for layout in [Layout::Cbg, Layout::Direct] {
            let file = tempfile::NamedTempFile::new_in(&folder)?.into_temp_path();
            let options = BuildOptions::new().key_type(*key_type).layout(layout);
            let mut builder = Builder::with_options(options)?;
            for (key, position) in keys.iter().zip(0_u64..) {
                builder.insert(key, position)?;
            }
            builder.write(&file)?;

            let index = &Index::open(&file)?;
            // SAFETY: `make speed` builds both libraries from `loop.c`.
            let linked = |library| unsafe { in_c(&folder.join(library), &file) };
            let mut passes: Vec<Pass> = vec![
                Box::new(|queries| in_rust(index, queries.each())),
                linked("loop-static.so")?,
                linked("loop-shared.so")?,
            ];
            if *key_type == Type::U64 {
                passes.push(Box::new(|queries| {
                    let words = queries.keys.as_chunks().0.iter().copied();
                    in_rust(index, words.map(u64::from_le_bytes))
                }));
            }
            for (lookups, queries) in [("hits", &hits), ("misses", &misses)] {
                let times = medians(&passes, queries, rounds)?;
                let ratio = |i: usize| times.get(i).map(|time| format!("{:.2}", time / times[0]));
                let ratios = [1, 2, 3].map(|i| ratio(i).unwrap_or_default()).join(" | ");
                let rust = times[0];
                println!("| {name} | {layout} | {lookups} | {rust:.1} | {ratios} |");
            }
        }
    }
    Ok(())
}

impl Queries {
    fn each(&self) -> impl Iterator<Item = &[u8]> {
        (self.bounds.windows(2)).map(|ends| &self.keys[ends[0]..ends[1]])
    }
}

fn draw(keys: &[Vec<u8>], count: usize, random: &mut fastrand::Rng) -> Queries {
    let mut queries = Queries {
        keys: Vec::new(),
        bounds: vec![0],
        sum: 0,
    };
    for _ in 0..count {
        let position = random.usize(..keys.len());
        queries.keys.extend(&keys[position]);
        queries.bounds.push(queries.keys.len());
        queries.sum += 8 + position as u64 % 256;
    }
    queries
}

/// Makes the keys absent, and keeps their lengths. No word is left as valid UTF-8.
fn spoil(mut queries: Queries) -> Queries {
    for &start in &queries.bounds[..queries.bounds.len() - 1] {
        queries.keys[start] ^= 0x80;
    }
    Queries { sum: 0, ..queries }
}

#[inline(never)]
fn in_rust(index: &Index, keys: impl Iterator<Item: cbg::ToBytes>) -> u64 {
    let mut sum = 0;
    for key in keys {
        if let Ok(Some(value)) = index.get(key) {
            sum += value.len() as u64 + u64::from(value[0]);
        }
    }
    sum
}

/// # Safety
/// `library` was built from `loop.c`.
unsafe fn in_c(library: &Path, file: &Path) -> Result<Pass<'static>> {
    type Open = unsafe extern "C" fn(*const c_char) -> *const c_void;
    type Sum = unsafe extern "C" fn(*const c_void, *const u8, *const usize, usize) -> u64;
    let path = CString::new(file.as_os_str().as_encoded_bytes())?;
    // SAFETY: the library is `loop.c`, whose functions have these types. It is never unloaded.
    let (index, sum) = unsafe {
        let library = Box::leak(Box::new(Library::new(library)?));
        let index = library.get::<Open>(b"open_index")?(path.as_ptr());
        (index, *library.get::<Sum>(b"sum_of_gets")?)
    };
    Ok(Box::new(move |Queries { keys, bounds, .. }| {
        // SAFETY: the bounds lie within the keys, and `cbg_get` refuses a null index.
        unsafe { sum(index, keys.as_ptr(), bounds.as_ptr(), bounds.len() - 1) }
    }))
}

/// Nanoseconds a get. The order rotates, and a first round that maps the pages is not counted.
fn medians(passes: &[Pass], lists: &[Queries], rounds: usize) -> Result<Vec<f64>> {
    let mut lists = lists.iter().cycle();
    let mut times = vec![Vec::new(); passes.len()];
    for round in 0..=rounds {
        let turns = (0..passes.len()).map(|turn| (turn + round) % passes.len());
        for (turn, queries) in turns.zip(&mut lists) {
            let start = Instant::now();
            if passes[turn](queries) != queries.sum {
                return Err("a get gave a wrong answer".into());
            }
            let each = start.elapsed().as_nanos() as f64 / (queries.bounds.len() - 1) as f64;
            times[turn].extend((round > 0).then_some(each));
        }
    }
    let median = |mut times: Vec<f64>| *times.select_nth_unstable_by(rounds / 2, f64::total_cmp).1;
    Ok(times.into_iter().map(median).collect())
}
