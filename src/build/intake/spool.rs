//! Bytes set aside for later: in memory while they are few, then in a
//! temporary file that has no name, so that no ending can leave it behind.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::build::options::BuildOptions;
use crate::build::progress::{PULSE_BYTES, Pulse};
use crate::error::{Error, Result};

/// Long extents are read and copied in pieces of this size.
pub(crate) const PIECE: usize = 256 << 10;

/// What the spools of one build share.
#[derive(Debug)]
pub(crate) struct Scratch {
    /// For the temporary files.
    folder: PathBuf,
    /// The bytes written to them so far.
    pub(crate) written: AtomicU64,
    /// Counts every byte that enters or leaves a spool, so any use of one may be cancelled.
    pub(crate) pulse: Pulse,
}

impl Scratch {
    pub(crate) fn new(options: &BuildOptions) -> Arc<Self> {
        Arc::new(Self {
            folder: (options.temp_dir.clone()).unwrap_or_else(crate::os::names::temp_dir),
            written: 0.into(),
            pulse: Pulse::new(options.progress.clone()),
        })
    }
}

/// A run of bytes in a [`Spool`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Extent {
    pub(crate) offset: u64,
    pub(crate) len: u64,
}

pub(crate) struct Spool {
    scratch: Arc<Scratch>,
    /// The most to hold in memory.
    limit: usize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    file: Option<File>,
    in_file: u64,
    /// What follows the bytes in the file.
    tail: Vec<u8>,
}

impl Spool {
    pub(crate) fn new(scratch: &Arc<Scratch>, limit: usize) -> Self {
        Self {
            scratch: Arc::clone(scratch),
            limit,
            state: Mutex::default(),
        }
    }

    /// An empty spool in the same folder.
    pub(crate) fn sibling(&self, limit: usize) -> Self {
        Self::new(&self.scratch, limit)
    }

    pub(crate) fn pulse(&self) -> &Pulse {
        &self.scratch.pulse
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Everything appended so far.
    pub(crate) fn whole(&self) -> Extent {
        let state = self.state();
        Extent {
            offset: 0,
            len: state.in_file + state.tail.len() as u64,
        }
    }

    /// If this fails, the earlier extents are as they were.
    pub(crate) fn append(&self, bytes: &[u8]) -> Result<Extent> {
        self.append_to(&mut self.state(), bytes)
    }

    /// Appends all of another spool, with no other thread's bytes in between.
    pub(crate) fn append_spool(&self, other: &Self) -> Result<Extent> {
        let (state, whole) = (&mut *self.state(), other.whole());
        let offset = self.append_to(state, &[])?.offset;
        other.stream(whole, |bytes| self.append_to(state, bytes).map(drop))?;
        Ok(Extent { offset, ..whole })
    }

    fn append_to(&self, state: &mut State, bytes: &[u8]) -> Result<Extent> {
        let offset = state.in_file + state.tail.len() as u64;
        for piece in bytes.chunks(PULSE_BYTES as usize) {
            self.pulse().count(piece.len())?;
            if state.tail.len() + piece.len() <= self.limit {
                state.tail.extend_from_slice(piece);
            } else {
                self.flush(state, piece)
                    .map_err(|error| self.failure("write", error))?;
            }
        }
        Ok(Extent {
            offset,
            len: bytes.len() as u64,
        })
    }

    fn flush(&self, state: &mut State, more: &[u8]) -> io::Result<()> {
        let file = match &mut state.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile_in(&self.scratch.folder)?),
        };
        file.seek(SeekFrom::Start(state.in_file))?;
        file.write_all(&state.tail)?;
        file.write_all(more)?;
        let written = (state.tail.len() + more.len()) as u64;
        self.scratch.written.fetch_add(written, Ordering::Relaxed);
        state.in_file += written;
        state.tail.clear();
        Ok(())
    }

    /// Replaces the content of `buffer` with the bytes of `extent`.
    pub(crate) fn read(&self, extent: Extent, buffer: &mut Vec<u8>) -> Result<()> {
        self.pulse().count(extent.len as usize)?;
        let state = &mut *self.state();
        buffer.resize(extent.len as usize, 0);
        let in_file = state.in_file.saturating_sub(extent.offset).min(extent.len);
        let (front, back) = buffer.split_at_mut(in_file as usize);
        if let Some(file) = state.file.as_mut().filter(|_| in_file > 0) {
            let read = file
                .seek(SeekFrom::Start(extent.offset))
                .and_then(|_| file.read_exact(front));
            read.map_err(|error| self.failure("read", error))?;
        }
        let start = extent.offset.saturating_sub(state.in_file) as usize;
        back.copy_from_slice(&state.tail[start..][..back.len()]);
        Ok(())
    }

    /// Passes the bytes of `extent` to `take`, a piece at a time.
    pub(crate) fn stream(
        &self,
        extent: Extent,
        mut take: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut buffer = Vec::new();
        for piece in extent.pieces() {
            self.read(piece, &mut buffer)?;
            take(&buffer)?;
        }
        Ok(())
    }

    /// Whether two extents hold the same bytes.
    pub(crate) fn same(&self, one: Extent, other: Extent) -> Result<bool> {
        if one.len != other.len {
            return Ok(false);
        }
        let (mut left, mut right) = (Vec::new(), Vec::new());
        for (one, other) in one.pieces().zip(other.pieces()) {
            self.read(one, &mut left)?;
            self.read(other, &mut right)?;
            if left != right {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn failure(&self, verb: &str, error: io::Error) -> Error {
        Error::io(&format!("{verb} a temporary file in this folder"), error)
            .at(&self.scratch.folder)
    }
}

impl Extent {
    pub(crate) fn pieces(self) -> impl Iterator<Item = Self> {
        let piece = move |done: u64| Self {
            offset: self.offset + done,
            len: (self.len - done).min(PIECE as u64),
        };
        (0..self.len).step_by(PIECE).map(piece)
    }
}
