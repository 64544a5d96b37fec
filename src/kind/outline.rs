//! What is known of a file from its header alone, and the errors that name places in it.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::format::header::Header;
use crate::format::sections::{PageNo, Section, Sections};
use crate::table::hash::KeyHasher;

pub(crate) struct Outline {
    pub(crate) hasher: KeyHasher,
    pub(crate) header: Header,
    pub(crate) sections: Sections,
    pub(crate) path: Option<PathBuf>,
}

impl Outline {
    /// From the `start` of a file that has `len` bytes in all.
    pub(crate) fn decode(start: &[u8], len: u64, path: Option<&Path>) -> Result<Self> {
        let header = Header::decode(start, len)?;
        Ok(Self {
            hasher: KeyHasher::of(&header),
            sections: header.sections(),
            header,
            path: path.map(Path::to_owned),
        })
    }

    /// Adds the file's name to an error.
    #[cold]
    pub(crate) fn named(&self, error: Error) -> Error {
        match &self.path {
            Some(path) => error.at(path),
            None => error,
        }
    }

    /// Damage found at byte `at` of a section.
    #[cold]
    #[inline(never)]
    pub(crate) fn damaged(&self, section: Section, at: usize, problem: impl Display) -> Error {
        let bytes = self.sections.bytes(section);
        let page = (at < bytes.len()).then(|| PageNo::of(bytes.start + at));
        self.named(Error::damaged(section, page, problem))
    }
}
