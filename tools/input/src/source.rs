//! The file that an index of offsets points into: knowing it again, and reading one record of it.

use std::fs::{File, Metadata};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Context, Result, anyhow, bail, ensure};
use cbg::Info;
use serde_json::json;

use crate::formats::json::Shape;
use crate::{Choice, Column, Format, Observer, ReadSettings, Report, Store, Syntax, Value, files};

const SAMPLES: u64 = 8;
const SAMPLE_BYTES: u64 = 4096;
/// Up to this size, reading the whole source costs less than starting the process.
const ALWAYS_READ_WHOLE: u64 = 1 << 20;
/// Beyond this size, reading it for each command is worth a warning.
const SLOW_TO_READ_WHOLE: u64 = 64 << 20;

/// What any edit of a file changes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Stamp {
    len: u64,
    /// Since 1970.
    modified: Option<Duration>,
}

impl Stamp {
    pub fn of(path: &Path) -> Result<Self> {
        let metadata = path.metadata().with_context(|| files::name(path))?;
        let modified = metadata.modified().ok();
        Ok(Self {
            len: metadata.len(),
            modified: modified.and_then(|time| time.duration_since(UNIX_EPOCH).ok()),
        })
    }

    /// Archives and some file systems keep only whole seconds.
    fn was_modified_at(self, time: Duration) -> bool {
        [time, Duration::from_secs(time.as_secs())]
            .map(Some)
            .contains(&self.modified)
    }
}

/// The file that an index was built from with [`Store::Offset`].
pub struct Source {
    file: File,
    name: String,
    format: Format,
    shape: Shape,
    settings: ReadSettings,
}

impl Source {
    /// The annotation by which an index knows `path`, which has just been read with `settings`. It
    /// holds no name, so that the pair can be moved, and a time only where that spares reading.
    pub(crate) fn describe(
        path: &Path,
        before: Stamp,
        checksum: u32,
        settings: &ReadSettings,
        report: &Report,
    ) -> Result<Vec<u8>> {
        ensure!(
            Stamp::of(path)? == before,
            "{}: this file changed while it was being indexed; build again once it is finished",
            files::name(path)
        );
        let len = before.len;
        let modified = before.modified.filter(|_| len > ALWAYS_READ_WHOLE);
        let describe = || {
            let mut file = File::open(path)?;
            let column = |column: &Column| match column {
                Column::Number(number) => json!(number),
                Column::Name(name) => json!(name),
            };
            let key = match &report.key[..] {
                [] => json!(null),
                [only] => column(only),
                several => several.iter().map(column).collect(),
            };
            let mut source = json!({
                "bytes": len,
                "modified": modified,
                "crc32": checksum,
                "samples": sample_checksum(&mut file, len)?,
                "format": report.format.to_string(),
                "delimiter": report.delimiter,
                "key": key,
                "trim": settings.syntax.trim,
                "escape": settings.syntax.escape,
            });
            if report.is_map() {
                source["map"] = true.into();
            }
            if !settings.syntax.comment.is_empty() {
                source["comment"] = json!(settings.syntax.comment);
            }
            io::Result::Ok(json!({"source": source}))
        };
        Ok(describe()
            .with_context(|| files::name(path))?
            .to_string()
            .into_bytes())
    }

    /// Opens `path` if it is still the file that the index at `index` was built from.
    pub fn open(path: &Path, index: &Path, info: &Info, observer: &dyn Observer) -> Result<Self> {
        let name = files::name(path);
        let annotation: serde_json::Value =
            serde_json::from_slice(info.annotation()).unwrap_or_default();
        let recorded = &annotation["source"];
        let Some(format) = recorded["format"]
            .as_str()
            .and_then(|format| Format::named(format).ok())
        else {
            bail!(
                "{}: this index knows no source; build it with --store offset",
                files::name(index)
            );
        };
        let Some(len) = files::len(path)? else {
            bail!("{name}: --source needs a file that can be seeked, not a pipe");
        };
        let mut file = File::open(path).with_context(|| name.clone())?;
        let (stamp, modified) = (
            Stamp::of(path)?,
            serde_json::from_value::<Duration>(recorded["modified"].clone()).ok(),
        );
        let untouched = modified.is_some_and(|time| stamp.was_modified_at(time))
            && (file.metadata()).is_ok_and(|source| !is_newer(&source, index));
        let mut matches = || {
            if recorded["bytes"] != len || recorded["samples"] != sample_checksum(&mut file, len)? {
                return Ok(false);
            }
            io::Result::Ok(untouched || recorded["crc32"] == whole_checksum(&mut file)?)
        };
        ensure!(matches().with_context(|| name.clone())?, changed(&name));
        if let Some(time) = modified.filter(|_| !untouched && len > SLOW_TO_READ_WHOLE) {
            observer.warn(&format!(
                "{name}: it was copied or touched, so all of it was read; it matches, and this keeps lookups quick: \
                 touch -d @{}.{:09} {name} && touch {}",
                time.as_secs(),
                time.subsec_nanos(),
                files::name(index)
            ));
        }

        let column = |key: &serde_json::Value| match key.as_u64() {
            Some(number @ 1..) => Some(Column::Number(number as usize)),
            _ => key.as_str().map(|name| Column::Name(name.into())),
        };
        let keys = recorded["key"]
            .as_array()
            .map_or(std::slice::from_ref(&recorded["key"]), Vec::as_slice);
        let syntax = Syntax {
            key: keys.iter().filter_map(column).collect(),
            comment: serde_json::from_value(recorded["comment"].clone()).unwrap_or_default(),
            delimiter: recorded["delimiter"].as_u64().map(|byte| byte as u8),
            format: Some(format),
            trim: recorded["trim"] == true,
            escape: recorded["escape"] == true,
            no_header: true,
            ragged: true,
            ..Syntax::default()
        };
        let settings = ReadSettings {
            store: Some(Store::Record),
            ..ReadSettings::key_list(&syntax, info.key_type().into())
        };
        Ok(Self {
            file,
            name,
            format,
            shape: if recorded["map"] == true {
                Shape::Map
            } else {
                Shape::Records
            },
            settings,
        })
    }

    /// The text of the record at `offset`, which must have `key`.
    pub fn record(&mut self, key: &[u8], offset: u64) -> Result<Vec<u8>> {
        self.file
            .seek(SeekFrom::Start(offset))
            .with_context(|| self.name.clone())?;
        let mut record = None;
        let mut report = Report::new(self.format, &self.settings);
        report.shape = self.shape.clone();
        let outcome = crate::read::resume(
            &self.file,
            &self.name,
            &self.settings,
            report,
            &mut |_, found: &[u8], value: Value| {
                if found == key {
                    record = Some(value.into_vec()?);
                }
                bail!("one record is enough")
            },
        );
        match (record, outcome) {
            (Some(record), _) => Ok(record),
            (None, Err(error)) if error.is::<io::Error>() => Err(error),
            (None, _) => Err(changed(&self.name)),
        }
    }
}

fn changed(name: &str) -> anyhow::Error {
    anyhow!(
        "{name}: this source does not match the index: it is another file, or it has changed; build the index again"
    )
}

/// Covers the file's start, its end and a few places evenly between.
fn sample_checksum(file: &mut File, len: u64) -> io::Result<u32> {
    let last = len.saturating_sub(SAMPLE_BYTES);
    let mut bytes = Vec::new();
    for start in (0..SAMPLES - 1)
        .map(|sample| last / (SAMPLES - 1) * sample)
        .chain([last])
    {
        file.seek(SeekFrom::Start(start))?;
        file.take(SAMPLE_BYTES).read_to_end(&mut bytes)?;
    }
    Ok(crc32fast::hash(&bytes))
}

fn whole_checksum(file: &mut File) -> io::Result<u32> {
    file.rewind()?;
    let mut reader = BufReader::with_capacity(256 << 10, file);
    let mut checksum = crc32fast::Hasher::new();
    while let piece @ [_, ..] = reader.fill_buf()? {
        checksum.update(piece);
        let len = piece.len();
        reader.consume(len);
    }
    Ok(checksum.finalize())
}

/// Whether the source may have been touched after the index was written.
fn is_newer(source: &Metadata, index: &Path) -> bool {
    let written = index.metadata().and_then(|index| index.modified());
    !matches!((last_touched(source), written), (Some(touched), Ok(written)) if touched <= written)
}

/// Unlike the time of modification, that of the last status change cannot be set back.
#[cfg(unix)]
fn last_touched(file: &Metadata) -> Option<std::time::SystemTime> {
    use std::os::unix::fs::MetadataExt;
    let since_epoch = Duration::new(
        file.ctime().try_into().ok()?,
        file.ctime_nsec().try_into().ok()?,
    );
    UNIX_EPOCH.checked_add(since_epoch)
}

#[cfg(not(unix))]
fn last_touched(file: &Metadata) -> Option<std::time::SystemTime> {
    file.modified().ok()
}
