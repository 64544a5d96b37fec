//! Taking records in, and giving the finished index out.

use std::fmt;
use std::io::{Cursor, Read};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use crate::build::budget::Budget;
use crate::build::compress::Sampler;
use crate::build::intake::census::{Census, TextNote};
use crate::build::intake::run::{LONGEST_SHORT_VALUE, MAX_ORIGIN, Record, Splitter, Value};
use crate::build::intake::spool::{Extent, PIECE, Scratch, Spool};
use crate::build::options::{BuildOptions, Duplicates};
use crate::build::plan::window_and_load;
use crate::build::progress::Phase;
use crate::bytes::{ToBytes, not_text};
use crate::error::{Error, ErrorKind, Result};
use crate::format::choices::Type;
use crate::format::header::{Header, MAX_ANNOTATION};
use crate::info::Info;
use crate::os::Process;
use crate::os::disk::{Disk, SystemDisk};
use crate::os::replace::Replacement;
use crate::table::hash::KeyHasher;
use crate::table::work::Work;

/// Records between two reports of progress.
pub(super) const REPORT_EVERY: u64 = 1 << 16;

/// Builds an index from any number of records, in bounded memory.
///
/// The same records and options give the same read-only file, whatever their
/// order (but for that of one key's values), the threads, the memory and the processor.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("squares.cbg");
/// let mut builder = cbg::Builder::new();
/// for n in 0..1000_u64 {
///     builder.insert(n, n * n)?;
/// }
/// let summary = builder.write(&path)?;
/// assert_eq!(summary.info().keys(), 1000);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Builder {
    pub(super) options: BuildOptions,
    pub(super) budget: Budget,
    pub(super) scratch: Arc<Scratch>,
    pub(super) seed: u64,
    pub(super) hasher: KeyHasher,
    pub(super) input: Splitter,
    pub(super) long_values: Spool,
    pub(super) census: Census,
    /// Present if the values are to be compressed.
    pub(super) sampler: Option<Box<Sampler>>,
    pub(super) origin: u64,
    pub(super) annotation: Vec<u8>,
    /// A forked child shares the temporary files, so it must not use them.
    pub(super) home: Process,
}

/// A value that is being inserted in pieces.
pub(crate) struct LongValue {
    extent: Extent,
    /// Where the value must be text: the start of a character that the last piece cut.
    cut_character: Vec<u8>,
}

/// What a build did, from [`Builder::write`].
#[derive(Clone, Debug)]
pub struct Summary {
    pub(super) info: Info,
    pub(super) records: u64,
    pub(super) spilled_bytes: u64,
    /// Not counted for a join of parts.
    #[cfg_attr(not(feature = "unstable"), allow(dead_code))]
    pub(crate) work: Work,
}

impl Summary {
    /// The index that was written.
    pub fn info(&self) -> &Info {
        &self.info
    }

    /// The number of records inserted.
    pub fn records(&self) -> u64 {
        self.records
    }

    /// How many of them repeated an earlier key.
    pub fn duplicates(&self) -> u64 {
        self.records - self.info.keys()
    }

    /// The bytes written to temporary files.
    pub fn spilled_bytes(&self) -> u64 {
        self.spilled_bytes
    }
}

impl Default for Builder {
    fn default() -> Self {
        Self::new()
    }
}

impl Builder {
    /// A builder of a read-only index, with the default options.
    pub fn new() -> Self {
        Self::start(BuildOptions::new())
    }

    /// A builder with chosen options.
    ///
    /// # Errors
    ///
    /// If an option is out of range, the load cannot be reached, or the folder
    /// for temporary files does not exist.
    pub fn with_options(options: BuildOptions) -> Result<Self> {
        window_and_load(&options)?;
        if let Some(folder) = options.temp_dir.as_ref().filter(|folder| !folder.is_dir()) {
            let message =
                "there is no such folder for the build's files; create it or choose another";
            return Err(Error::new(ErrorKind::InvalidOption, message).at(folder));
        }
        Ok(Self::start(options))
    }

    fn start(options: BuildOptions) -> Self {
        let budget = Budget::new(options.memory);
        let scratch = Scratch::new(&options);
        let (seed, census) = (options.first_seed(), Census::new(&options));
        Self {
            hasher: KeyHasher::new(seed, options.layout, false),
            sampler: options.compress.then(Box::default),
            options,
            budget,
            seed,
            input: Splitter::new(&scratch, 0, budget.input()),
            long_values: Spool::new(&scratch, budget.spool()),
            scratch,
            census,
            origin: 1,
            annotation: Vec::new(),
            home: Process::current(),
        }
    }

    /// Adds a record. For a set, the value is `()`. Repeated keys are settled
    /// when the index is written.
    ///
    /// # Errors
    ///
    /// If the key or value is too long or not of the type in the options, a
    /// temporary file cannot be written, or the build is cancelled. The record
    /// is then left out, and the builder still has the others.
    #[inline]
    pub fn insert<K: ToBytes, V: ToBytes>(&mut self, key: K, value: V) -> Result<()> {
        self.insert_bytes(
            (K::TYPE, V::TYPE),
            key.encode().as_ref(),
            value.encode().as_ref(),
        )
    }

    /// Adds each key and value of an iterator.
    ///
    /// # Errors
    ///
    /// As [`insert`](Self::insert). It stops at the first record that fails, and keeps those before.
    pub fn extend<K: ToBytes, V: ToBytes>(
        &mut self,
        records: impl IntoIterator<Item = (K, V)>,
    ) -> Result<()> {
        (records.into_iter()).try_for_each(|(key, value)| self.insert(key, value))
    }

    #[inline(always)]
    pub(crate) fn insert_bytes(
        &mut self,
        types: (Type, Type),
        key: &[u8],
        value: &[u8],
    ) -> Result<()> {
        self.admit(types.0, key, value.len() as u64)?;
        self.options.admit_value(types.1, value)?;
        if value.len() > LONGEST_SHORT_VALUE {
            let extent = self.long_values.append(value)?;
            return self.push_long(types, key, extent);
        }
        self.push(types, key, Value::Short(value))
    }

    /// Adds a record whose value is read to its end, without holding it in memory.
    ///
    /// # Errors
    ///
    /// As [`insert`](Self::insert), and if reading fails. A value is refused as
    /// soon as it passes the limit.
    pub fn insert_from<K: ToBytes>(&mut self, key: K, mut value: impl Read) -> Result<()> {
        let (types, key) = ((K::TYPE, Type::Bytes), key.encode());
        let (mut piece, mut long) = (Vec::new(), self.start_long());
        loop {
            piece.clear();
            let read = value.by_ref().take(PIECE as u64).read_to_end(&mut piece);
            let ended = read.map_err(|error| Error::io("read a value", error))? < PIECE;
            if ended && long.extent.len == 0 {
                return self.insert_bytes(types, key.as_ref(), &piece);
            }
            self.extend_long(types, key.as_ref(), &mut long, &piece)?;
            if ended {
                return self.end_long(types, key.as_ref(), long);
            }
        }
    }

    /// Starts a value that comes in pieces.
    pub(crate) fn start_long(&self) -> LongValue {
        let offset = self.long_values.whole().len;
        LongValue {
            extent: Extent { offset, len: 0 },
            cut_character: Vec::new(),
        }
    }

    pub(crate) fn extend_long(
        &mut self,
        types: (Type, Type),
        key: &[u8],
        long: &mut LongValue,
        piece: &[u8],
    ) -> Result<()> {
        long.extent.len += piece.len() as u64;
        self.admit(types.0, key, long.extent.len)?;
        if self.options.value_type == Some(Type::Text) && types.1 != Type::Text {
            let text = &mut long.cut_character;
            text.extend_from_slice(piece);
            match std::str::from_utf8(text) {
                Ok(_) => text.clear(),
                Err(error) if error.error_len().is_none() => {
                    drop(text.drain(..error.valid_up_to()))
                }
                Err(error) => return Err(not_text("value", &text[error.valid_up_to()..])),
            }
        }
        self.long_values.append(piece).map(drop)
    }

    pub(crate) fn end_long(
        &mut self,
        types: (Type, Type),
        key: &[u8],
        long: LongValue,
    ) -> Result<()> {
        if !long.cut_character.is_empty() {
            return Err(not_text("value", &long.cut_character));
        }
        self.push_long(types, key, long.extent)
    }

    /// Counts the reading of `bytes` that are not inserted, so that it can be cancelled too.
    pub(crate) fn pass_over(&self, bytes: usize) -> Result<()> {
        self.scratch.pulse.count(bytes)
    }

    /// Records keys or values that went in as bytes as text. The caller has checked that they are.
    #[doc(hidden)]
    pub fn mark_text(&mut self, keys: bool, values: bool) {
        self.census.mark_text([keys, values]);
    }

    /// The most threads that the build may use.
    #[doc(hidden)]
    pub fn threads(&self) -> usize {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        self.options.threads.unwrap_or_else(cores)
    }

    /// Gives a rebuilt file the notes on text of the one that it replaces.
    pub(crate) fn keep_text_notes(&mut self, header: &Header) {
        let note = |kind, required| match (kind, required) {
            (Type::Text, true) => TextNote::Required,
            (Type::Text, false) => TextNote::Vouched,
            _ => TextNote::Never,
        };
        self.census.keys.text = note(header.key_type, header.text_required[0]);
        self.census.values.text = note(header.value_type, header.text_required[1]);
    }

    /// Takes over the types of an index that is to be merged. True if its values must be widened.
    pub(crate) fn adopt_types(&mut self, header: &Header) -> Result<bool> {
        let options = &mut self.options;
        let theirs = (
            header.key_type.without_text(),
            header.value_type.without_text(),
        );
        let ours = (
            options
                .key_type
                .or(self.census.keys.kind())
                .unwrap_or(theirs.0),
            options
                .value_type
                .or(self.census.values.kind())
                .unwrap_or(theirs.1),
        );
        let widen = (theirs.1, ours.1) == (Type::U32, Type::U64);
        if ours.0.without_text() != theirs.0 || (ours.1.without_text() != theirs.1 && !widen) {
            let message = format!(
                "this index maps {} to {}, and cannot join records that map {} to {}; build it again with those types",
                theirs.0, theirs.1, ours.0, ours.1
            );
            return Err(Error::new(ErrorKind::WrongType, message));
        }
        (options.key_type, options.value_type) = (Some(ours.0), Some(ours.1));
        if header.multi_valued {
            options.duplicates.get_or_insert(Duplicates::All);
        }
        for column in [&mut self.census.keys, &mut self.census.values] {
            if column.text == TextNote::IfTyped {
                column.text = TextNote::IfAllAre;
            }
        }
        Ok(widen)
    }

    #[inline(always)]
    fn admit(&self, given: Type, key: &[u8], value_len: u64) -> Result<()> {
        self.home.expect("builder")?;
        self.options.admit(given, key, value_len)?;
        if self.census.records.is_multiple_of(REPORT_EVERY) {
            (self.scratch.pulse).report(Phase::Reading, self.census.records, None)?;
        }
        Ok(())
    }

    #[inline(never)]
    fn push_long(&mut self, types: (Type, Type), key: &[u8], extent: Extent) -> Result<()> {
        self.push(types, key, Value::Long(extent))
    }

    #[inline(always)]
    fn push(&mut self, types: (Type, Type), key: &[u8], value: Value<'_>) -> Result<()> {
        let (hash, size) = (self.hasher.hash_unguessed(key), Record::size(key, value));
        // Reading a long value back may fail, so it is sampled first. A short one is only once it is in.
        if let (Some(sampler), Value::Long(extent)) = (&mut self.sampler, value) {
            sampler.add_long(hash, extent, &self.long_values)?;
        }
        Record::write(
            self.input.chunk_for(hash, size)?,
            self.origin.min(MAX_ORIGIN),
            key,
            value,
        );
        if let (Some(sampler), Value::Short(value)) = (&mut self.sampler, value) {
            sampler.add(hash, value);
        }
        self.origin = self.origin.saturating_add(1);
        self.census.add(types, hash, key, value);
        Ok(())
    }

    /// Sets the number by which an error about a repeated key names the next
    /// record, such as its line in a file. Numbers count up by themselves from
    /// 1, and stop at 2<sup>47</sup> − 1.
    #[inline]
    pub fn set_origin(&mut self, origin: u64) {
        self.origin = origin;
    }

    /// Keeps some bytes of the caller's own in the header, for [`Info::annotation`].
    ///
    /// # Errors
    ///
    /// If there are more than 2,048.
    pub fn set_annotation(&mut self, annotation: &[u8]) -> Result<()> {
        self.annotation = checked_annotation(annotation)?;
        Ok(())
    }

    /// Writes the index beside `path`, syncs it and renames it into place. Until
    /// then a file at `path` stays whole, and whoever has it open keeps reading it
    /// afterwards. The new file gets the old one's permissions, ACL and
    /// extended attributes, or else those of
    /// the umask. A symbolic link is followed.
    ///
    /// # Errors
    ///
    /// If a key is repeated against the [`Duplicates`] option, the file cannot be
    /// written, the keys do not place, or the build is cancelled.
    pub fn write(self, path: impl AsRef<Path>) -> Result<Summary> {
        self.write_on(&SystemDisk, path.as_ref())
    }

    pub(crate) fn write_on(self, disk: &dyn Disk, path: &Path) -> Result<Summary> {
        let scratch = Arc::clone(&self.scratch);
        let write = || {
            let replacement = Replacement::new(disk, path)?;
            let summary = replacement.fill(SYNC_PAUSE, |mut sink| self.finish(&mut sink))?;
            (scratch.pulse).report(Phase::Syncing, summary.records, Some(summary.records))?;
            replacement.commit()?;
            Ok(summary)
        };
        write().map_err(|error: Error| error.at(path))
    }

    /// Returns the index as bytes, for [`Index::from_bytes`](crate::Index::from_bytes).
    ///
    /// # Errors
    ///
    /// As [`write`](Self::write).
    pub fn into_vec(self) -> Result<Vec<u8>> {
        let mut bytes = Cursor::new(Vec::new());
        self.finish(&mut bytes)?;
        Ok(bytes.into_inner())
    }
}

pub(super) fn checked_annotation(annotation: &[u8]) -> Result<Vec<u8>> {
    if annotation.len() > MAX_ANNOTATION {
        let message = format!(
            "an annotation has {} bytes and the limit is {MAX_ANNOTATION}; shorten it",
            annotation.len()
        );
        return Err(Error::new(ErrorKind::InvalidOption, message));
    }
    Ok(annotation.to_vec())
}

/// How often a file is synced while it is written.
pub(super) const SYNC_PAUSE: Option<Duration> = Some(Duration::from_millis(8));

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let records = self.census.records;
        f.debug_struct("Builder")
            .field("options", &self.options)
            .field("records", &records)
            .finish_non_exhaustive()
    }
}
