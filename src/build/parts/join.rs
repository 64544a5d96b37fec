//! Checking the parts, and copying them into the index.

use std::fmt;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use super::message::DAMAGED;
use super::part::changed;
use super::plan::Plan;
use super::receipt::{Contents, Outcome, Receipt, Stretch};
use super::survey::Digest;
use crate::build::assemble::output::Output;
use crate::build::assemble::pages::Target;
use crate::build::assemble::waiting::Take;
use crate::build::builder::{SYNC_PAUSE, Summary};
use crate::build::intake::census::Sample;
use crate::build::intake::spool::{PIECE, Scratch};
use crate::build::plan::{Blueprint, Setback};
use crate::build::progress::Phase;
use crate::error::{Error, ErrorKind, Result};
use crate::format::header::Header;
use crate::info::Info;
use crate::os::disk::SystemDisk;
use crate::os::replace::Replacement;
use crate::table::work::Work;

/// What a join holds in memory of the checksums, and of the directory.
const SPOOL_BYTES: usize = 1 << 20;

/// What [`Plan::join`] came to.
#[derive(Debug)]
#[must_use]
#[allow(
    clippy::exhaustive_enums,
    clippy::large_enum_variant,
    reason = "a build is done or it is not, and has few of these"
)]
pub enum Joined {
    /// The index is in place. The parts can be removed.
    Done(Summary),
    /// Nothing was replaced: route the records and write every part again, with this plan.
    ///
    /// It happens where one machine would start again too: the keys collide under the
    /// seed, the bins are too narrow, or compression did not pay. The attempts are few.
    Again(Plan),
}

/// A part's file. It is opened for each use, since there may be more parts than descriptors.
struct PartFile {
    number: u32,
    path: PathBuf,
}

/// What the receipts say together.
#[derive(Default)]
struct Parts {
    /// With the number of their records.
    placed: Vec<(PartFile, Contents, u64)>,
    setback: Option<Setback>,
    next_sample: Sample,
}

impl Plan {
    /// Joins the files of all the `parts`, given in the order of their numbers, and puts the
    /// index at `path` as [`Builder::write`](crate::Builder::write) does. This reads each part once
    /// and holds a few megabytes, with 64 bytes more for each segment. The parts stay.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::BadPart`] if a part is missing, damaged or of another plan: write it again,
    /// and join again. Also if the parts' records are not those that were surveyed, and
    /// as [`Builder::write`](crate::Builder::write). A file at `path` then stays as it was.
    pub fn join(
        &self,
        parts: impl IntoIterator<Item = impl AsRef<Path>>,
        path: impl AsRef<Path>,
    ) -> Result<Joined> {
        let parts = parts.into_iter().map(|part| part.as_ref().to_owned());
        let path = path.as_ref();
        (self.join_files(parts.collect(), path)).map_err(|error| error.at(path))
    }

    fn join_files(&self, files: Vec<PathBuf>, path: &Path) -> Result<Joined> {
        let (plan, table) = (&*self.0, self.0.table()?);
        let parts = self.read_receipts(files, &table)?;
        if let Some(setback) = parts.setback {
            let next = plan.attempt.after(setback, &table, &plan.census)?;
            return self.again(next, parts.next_sample).map(Joined::Again);
        }
        let replacement = Replacement::new(&SystemDisk, path)?;
        let (header, spilled_bytes) =
            replacement.fill(SYNC_PAUSE, |mut sink| self.copy(&parts, &table, &mut sink))?;
        if let Some(next) = plan.attempt.instead(&header, plan.compressor()) {
            return self.again(next, parts.next_sample).map(Joined::Again);
        }
        let records = plan.census.records;
        (plan.survey.options.progress).report(Phase::Syncing, records, Some(records))?;
        replacement.commit()?;
        Ok(Joined::Done(Summary {
            info: Info::new(header),
            records,
            spilled_bytes,
            work: Work::default(),
        }))
    }

    fn read_receipts(&self, files: Vec<PathBuf>, table: &Blueprint) -> Result<Parts> {
        let (plan, id, count) = (&*self.0, self.0.id(), self.parts());
        if files.len() != count as usize {
            let given = files.len();
            let problem = format!("the plan has {count} parts, and {given} files were named");
            return Err(match u32::try_from(given) {
                Ok(number) if number < count => Error::new(
                    ErrorKind::BadPart { number },
                    format!("part {number} is missing: {problem}; name them all, in order"),
                ),
                _ => Error::new(ErrorKind::InvalidOption, problem + "; name each part once"),
            });
        }
        let (mut parts, mut records, mut digest) = (Parts::default(), 0_u64, Digest::new());
        for (number, path) in (0..).zip(files) {
            (plan.survey.options.progress).report(Phase::Placing, 0, Some(plan.census.records))?;
            let file = PartFile { number, path };
            let receipt = Receipt::read(&file.open()?, table.header.segments)
                .map_err(|error| file.unreadable(error))?
                .map_err(|problem| file.bad(problem))?;
            if receipt.plan != id {
                return Err(file.bad("is of another plan"));
            } else if receipt.number != number.into() {
                return Err(file.bad(format!("is missing: this is part {}", receipt.number)));
            }
            records = records.saturating_add(receipt.records);
            digest.merge(receipt.digest);
            (parts.next_sample).merge(&mut receipt.next_sample.numbers());
            let setback = match receipt.outcome {
                Outcome::Placed(contents) => {
                    parts.placed.push((file, contents, receipt.records));
                    continue;
                }
                Outcome::Reseed => Setback::Reseed,
                Outcome::Widen(bytes) => Setback::Widen(bytes),
                Outcome::Clash(clash) => clash.into_error(table.duplicates).into(),
            };
            parts.setback.get_or_insert(setback);
        }
        let surveyed = plan.census.records;
        if records != surveyed {
            Err(changed(format!(
                "the parts have {records} records where the survey saw {surveyed}"
            )))
        } else if digest.sum != plan.survey.digest.sum {
            Err(changed("the parts have other records than the survey saw"))
        } else {
            Ok(parts)
        }
    }

    /// Returns the header, and the bytes written to temporary files.
    fn copy(
        &self,
        parts: &Parts,
        table: &Blueprint,
        target: &mut dyn Target,
    ) -> Result<(Header, u64)> {
        let (options, total) = (&self.0.survey.options, Some(self.0.census.records));
        let scratch = Scratch::new(options);
        let mut output = Output::new(table, target, &scratch, SPOOL_BYTES)?;
        let (mut buffer, mut done) = (vec![0; PIECE], 0);
        for (part, contents, records) in &parts.placed {
            let file = part.open()?;
            for &(counts, first) in &contents.segments {
                scratch.pulse.report(Phase::Placing, done, total)?;
                output.append(counts, |take| part.copy(&file, first, &mut buffer, take))?;
            }
            done += records;
        }
        let header = output.finish(0, self.0.compressor(), |lane, take| {
            parts.placed.iter().try_for_each(|(part, contents, _)| {
                scratch.pulse.report(Phase::Placing, done, total)?;
                let stretch = contents.lanes[lane as usize];
                part.copy(&part.open()?, stretch, &mut buffer, take)
            })
        })?;
        Ok((header, scratch.written.load(Ordering::Relaxed)))
    }
}

impl PartFile {
    fn open(&self) -> Result<File> {
        // Opening a pipe would wait for a writer.
        if std::fs::metadata(&self.path).is_ok_and(|found| !found.is_file()) {
            return Err(self.bad("is missing: this is not a regular file"));
        }
        File::open(&self.path).map_err(|error| self.unreadable(error))
    }

    /// Damage shows only after its bytes are passed on, and the index is then dropped.
    fn copy(
        &self,
        mut file: &File,
        stretch: Stretch,
        buffer: &mut [u8],
        take: Take<'_>,
    ) -> Result<()> {
        let mut crc = crc32fast::Hasher::new();
        (file.seek(SeekFrom::Start(stretch.extent.offset)))
            .map_err(|error| self.unreadable(error))?;
        for piece in stretch.extent.pieces() {
            let bytes = &mut buffer[..piece.len as usize];
            (file.read_exact(bytes)).map_err(|error| self.unreadable(error))?;
            crc.update(bytes);
            take(bytes)?;
        }
        match crc.finalize() == stretch.crc {
            true => Ok(()),
            false => Err(self.bad(DAMAGED)),
        }
    }

    fn unreadable(&self, error: io::Error) -> Error {
        match error.kind() {
            io::ErrorKind::NotFound => self.bad("is missing"),
            io::ErrorKind::UnexpectedEof => self.bad(DAMAGED),
            _ => Error::io(&format!("read part {}", self.number), error).at(&self.path),
        }
    }

    fn bad(&self, problem: impl fmt::Display) -> Error {
        let number = self.number;
        let message = format!("part {number} {problem}; write it again with this plan");
        Error::new(ErrorKind::BadPart { number }, message).at(&self.path)
    }
}
