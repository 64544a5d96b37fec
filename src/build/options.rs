//! What a user can choose about a build.

use std::fmt;
use std::ops::ControlFlow;
use std::path::PathBuf;

use crate::build::progress::{Progress, Reporter};
use crate::bytes::check_inserted;
use crate::error::Result;
use crate::format::check_lengths;
use crate::format::choices::{Expect, Layout, Mode, Type};
use crate::table::hash::random;

/// What a build does when a key is inserted more than once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Duplicates {
    /// Identical records count as one; different values for one key are an error.
    #[default]
    Error,
    /// Any repeated key is an error.
    Refuse,
    /// The first value stays.
    First,
    /// The last value stays.
    Last,
    /// Every value stays, in order, for [`Index::find_all`](crate::Index::find_all).
    All,
}

impl fmt::Display for Duplicates {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Error => "error",
            Self::Refuse => "refuse",
            Self::First => "first",
            Self::Last => "last",
            Self::All => "all",
        })
    }
}

/// Options for a [`Builder`](crate::Builder). Each has a default that suits most data.
///
/// ```
/// use cbg::{BuildOptions, Builder, Duplicates, Expect};
///
/// let options = BuildOptions::new().expect(Expect::Misses).duplicates(Duplicates::Last);
/// let mut builder = Builder::with_options(options)?;
/// builder.insert("apple", "green")?;
/// builder.insert("apple", "red")?;
///
/// let index = cbg::Index::from_bytes(builder.into_vec()?)?;
/// assert_eq!(index.get_as("apple")?, Some("red"));
/// # Ok::<(), cbg::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct BuildOptions {
    pub(crate) mode: Mode,
    pub(crate) layout: Layout,
    pub(crate) expect: Expect,
    pub(crate) load: Option<f64>,
    pub(crate) window: Option<u32>,
    pub(crate) seed: Option<u64>,
    pub(crate) threads: Option<usize>,
    pub(crate) memory: Option<u64>,
    pub(crate) temp_dir: Option<PathBuf>,
    pub(crate) key_type: Option<Type>,
    pub(crate) value_type: Option<Type>,
    pub(crate) duplicates: Option<Duplicates>,
    pub(crate) narrow_values: bool,
    pub(crate) compress: bool,
    pub(crate) capacity: u64,
    pub(crate) marked_text: [bool; 2],
    pub(crate) progress: Reporter,
    /// Read-write: the least room to leave after the records.
    pub(crate) spare_bytes: u64,
}

impl BuildOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether the index can be changed later. Read-only by default.
    pub fn mode(mut self, mode: Mode) -> Self {
        self.mode = mode;
        self
    }

    /// How the table gives keys their places. [`Layout::Cbg`] by default.
    pub fn layout(mut self, layout: Layout) -> Self {
        self.layout = layout;
        self
    }

    /// What most lookups of a read-only index will find. A mix by default.
    pub fn expect(mut self, expect: Expect) -> Self {
        self.expect = expect;
        self
    }

    /// The share of the bins to fill, from 0.05 up to a limit that rises with
    /// the window: 0.96, 0.992, 0.997, 0.998 and 0.998 for windows 2 to 6, and
    /// 0.94 when read-write. The default is 0.985 (0.93 and 0.98 for windows 2
    /// and 3), and 0.85 when read-write. Tables are whole pages, so the load
    /// reached is within a page of this for each segment. The direct layout takes up
    /// to 0.995, and stays below it where records of varying length do not pack so well.
    pub fn load(mut self, load: f64) -> Self {
        self.load = Some(load);
        self
    }

    /// The bins in a window: 2 to 6, or 2 to 4 when read-write. The default is
    /// 4, or the best one for the [`load`](Self::load) if that is set.
    pub fn window(mut self, window: u32) -> Self {
        self.window = Some(window);
        self
    }

    /// The seed of the hash: by default 0 for a read-only index, so that builds
    /// are reproducible, and random for a read-write one. If the keys collide
    /// under it, a few seeds derived from it are tried in turn.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = Some(seed);
        self
    }

    /// The most threads to place keys with; by default, one for each core.
    /// The output does not depend on it.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = Some(threads);
        self
    }

    /// The memory to stay within, in bytes; what does not fit goes to temporary
    /// files. The default is a quarter of what the process may use, container
    /// limits included. One segment must fit whatever the budget, which takes
    /// from 10 to 60 MB. The output does not depend on it.
    pub fn memory(mut self, bytes: u64) -> Self {
        self.memory = Some(bytes);
        self
    }

    /// The folder for temporary files. They have no names, and vanish however
    /// the process ends. A builder learns its output's path only at the end, so
    /// the default is [`std::env::temp_dir`]: choose a folder on a disk if that one is in memory.
    pub fn temp_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        self.temp_dir = Some(folder.into());
        self
    }

    /// What the keys stand for; by default, the type of those that a builder is given, and bytes for a
    /// new writer. Text is
    /// recorded unasked only if neither keys nor values are raw bytes. If it is asked
    /// for, anything but UTF-8 is refused, by later transactions too.
    pub fn key_type(mut self, key_type: Type) -> Self {
        self.key_type = Some(key_type);
        self
    }

    /// What the values stand for, as [`key_type`](Self::key_type) says of the keys.
    pub fn value_type(mut self, value_type: Type) -> Self {
        self.value_type = Some(value_type);
        self
    }

    /// Records keys or values that go in as bytes as text. The caller has checked that they are.
    #[doc(hidden)]
    pub fn mark_text(mut self, keys: bool, values: bool) -> Self {
        self.marked_text = [keys, values];
        self
    }

    /// What to do with repeated keys.
    pub fn duplicates(mut self, duplicates: Duplicates) -> Self {
        self.duplicates = Some(duplicates);
        self
    }

    /// Stores `u64` values as `u32` if all of them fit, as positions and offsets
    /// mostly do. [`Index::get_as::<u64>`](crate::Index::get_as) reads either.
    pub fn narrow_values(mut self, narrow: bool) -> Self {
        self.narrow_values = narrow;
        self
    }

    /// Compresses each value alone, against one dictionary in the file. Such an index is
    /// read-only, and its values are read with [`Index::find`](crate::Index::find). Where
    /// compression would save next to nothing the file is written plain, as
    /// [`Info::compressed`](crate::Info::compressed) tells. The sample that
    /// trains the dictionary takes up to 20 MB besides the [`memory`](Self::memory) budget.
    pub fn compress(mut self, compress: bool) -> Self {
        self.compress = compress;
        self
    }

    /// Makes a read-write table large enough for this many keys before it first grows.
    pub fn capacity(mut self, keys: u64) -> Self {
        self.capacity = keys;
        self
    }

    /// Calls `callback` after every few megabytes of work, on any of the build's threads
    /// but on one at a time. During a long step it gets the same report again. If it
    /// returns `Break`, the build ends with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled).
    /// The call for [`Phase::Syncing`](crate::Phase::Syncing) is the last chance to cancel.
    pub fn progress(
        mut self,
        callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        self.progress = Reporter::new(callback);
        self
    }
}

impl BuildOptions {
    /// Refuses a key that was `given` as a type, or a value's length, that the index cannot have.
    #[inline(always)]
    pub(super) fn admit(&self, given: Type, key: &[u8], value_len: u64) -> Result<()> {
        check_lengths(key.len(), value_len)?;
        let key_type = self.key_type.unwrap_or_default();
        key_type.check("key", key.len() as u64)?;
        (self.value_type.unwrap_or_default()).check("value", value_len)?;
        check_inserted(key_type, "key", given, key)
    }

    /// Refuses a value that contradicts the index's type.
    #[inline(always)]
    pub(super) fn admit_value(&self, given: Type, value: &[u8]) -> Result<()> {
        check_inserted(self.value_type.unwrap_or_default(), "value", given, value)
    }

    /// The seed to try first.
    pub(super) fn first_seed(&self) -> u64 {
        self.seed.unwrap_or_else(|| match self.mode {
            Mode::ReadWrite => random(),
            Mode::ReadOnly => 0,
        })
    }
}
