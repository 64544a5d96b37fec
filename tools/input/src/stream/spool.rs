//! Keeps a value until the rest of its row is read: in memory while small, then on disk.

use std::fs::File;
use std::io::{Cursor, Read, Seek, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::limits::value_too_long;
use crate::{ReadSettings, Value};

/// The most of one record that a reader holds in memory.
pub const MOST_HELD: usize = 1 << 20;

pub struct Spool {
    dir: PathBuf,
    limit: u64,
    len: u64,
    held: Vec<u8>,
    file: Option<File>,
}

impl Spool {
    /// Refuses more than `limit` bytes.
    pub fn new(settings: &ReadSettings, limit: u64) -> Self {
        let dir = settings.temp_dir.clone().unwrap_or_else(std::env::temp_dir);
        Self {
            dir,
            limit,
            len: 0,
            held: Vec::new(),
            file: None,
        }
    }

    #[inline]
    pub fn len(&self) -> u64 {
        self.len
    }

    /// All that was pushed, unless it went to disk.
    #[inline]
    pub fn held(&self) -> Option<&[u8]> {
        self.file.is_none().then_some(&self.held)
    }

    /// Appends the cell number `at` of several that are joined by tabs.
    pub fn push_cell(&mut self, at: usize, cell: Value) -> Result<()> {
        if at > 0 {
            self.push(b"\t")?;
        }
        let stream = match cell {
            Value::Held(held) => return self.push(held),
            Value::Streamed(stream) => stream,
        };
        let mut piece = vec![0; 64 << 10];
        while let len @ 1.. = stream.read(&mut piece)? {
            self.push(&piece[..len])?;
        }
        Ok(())
    }

    pub fn into_reader(mut self) -> Result<Box<dyn Read>> {
        Ok(match self.file {
            Some(_) => Box::new(self.file()?.try_clone()?),
            None => Box::new(Cursor::new(self.held)),
        })
    }

    #[inline]
    pub fn clear(&mut self) {
        self.held.clear();
        self.len = 0;
        self.file = None;
    }

    #[inline]
    pub fn push(&mut self, piece: &[u8]) -> Result<()> {
        self.len += piece.len() as u64;
        if self.len > self.limit {
            return Err(value_too_long());
        }
        self.held.extend_from_slice(piece);
        if self.held.len() > MOST_HELD {
            self.spill()?;
        }
        Ok(())
    }

    fn spill(&mut self) -> Result<&mut File> {
        let failed = || {
            format!(
                "cannot keep a part of the input in {} (set TMPDIR, or a build's --temp-dir)",
                self.dir.display()
            )
        };
        let mut file = match self.file.take() {
            Some(file) => file,
            None => tempfile::tempfile_in(&self.dir).with_context(failed)?,
        };
        file.write_all(&self.held).with_context(failed)?;
        self.held.clear();
        Ok(self.file.insert(file))
    }

    /// All that was pushed, as a file at its start.
    pub fn file(&mut self) -> Result<&mut File> {
        let file = self.spill()?;
        file.rewind()?;
        Ok(file)
    }

    #[inline]
    pub fn value(&mut self) -> Result<Value<'_>> {
        Ok(if self.file.is_none() {
            Value::Held(&self.held)
        } else {
            Value::Streamed(self.file()?)
        })
    }
}
