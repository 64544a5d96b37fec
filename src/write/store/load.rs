//! Making the writer's image from the file and its journal.

use std::fs::File;
use std::io;
use std::path::Path;
use std::time::Duration;

use super::folder::Folder;
use super::state::Store;
use crate::error::{Error, ErrorKind, Result};
use crate::format::choices::Mode;
use crate::format::header::Header;
use crate::format::journal::{MARKS, PENDING};
use crate::os::files::{self, open_regular};
use crate::os::locks::Claim;
use crate::os::mapping::Private;
use crate::read::live::header::read_header;
use crate::write::image::Image;
use crate::write::table::Table;

impl Store {
    /// Starts again from the file as it is, without its journal.
    pub(super) fn remap(&mut self) -> Result<()> {
        let (file, table) = load(&self.folder, &self.claim)?;
        self.file = file;
        let mut old = std::mem::replace(&mut self.table, table);
        old.bins.image.take_mapping()?.dispose(Duration::ZERO);
        Ok(())
    }

    /// Lays the journal's commits over a fresh image, and makes sure that they are durable.
    pub(super) fn replay(&mut self) -> Result<()> {
        let Some(journal) = &mut self.journal else {
            return Ok(());
        };
        let image = &mut self.table.bins.image;
        let recovered = journal.recover(self.table.committed.stamp, image);
        recovered.map_err(|fault| Error::from(fault).at(&self.folder.paths.journal))?;
        if journal.position.end() == 0 {
            return Ok(());
        }
        let header = Header::decode(image.bytes(), image.bytes().len() as u64)?;
        expect_writable(&header)?;
        let secured = journal.secure(&*self.folder.disk);
        secured.map_err(|error| Error::io("sync the journal", error))?;
        self.table.take_header(header);
        Ok(())
    }
}

/// Opens and maps the claimed file as it is, without its journal.
pub(super) fn load(folder: &Folder, claim: &Claim) -> Result<(File, Table)> {
    let path = &folder.paths.index;
    check_writable(path)?;
    let file = files::open_writable(path)?;
    folder.expect_index(claim)?;
    map(&file, claim).map(|table| (file, table))
}

pub(super) fn map(file: &File, claim: &Claim) -> Result<Table> {
    let header = read_header(file, claim.identity.len)?;
    expect_writable(&header)?;
    let image = Image::new(Private::new(file)?, header.sections());
    Ok(Table::new(image, header))
}

/// Fails unless `path` is an index that this release may change.
pub(in crate::write) fn check_writable(path: &Path) -> Result<()> {
    let file = open_regular(path)?;
    let len = file
        .metadata()
        .map_err(|error| Error::io("read the index", error))?
        .len();
    expect_writable(&read_header(&file, len)?)?;
    if files::is_mounted_alone(&file) {
        let message = "this file is mounted by itself, so its journal would be hidden from \
                       whoever uses it outside the mount, and it could not grow; mount its folder";
        return Err(Error::new(
            ErrorKind::Io(io::ErrorKind::CrossesDevices),
            message,
        ));
    }
    Ok(())
}

fn expect_writable(header: &Header) -> Result<()> {
    if header.mode() != Mode::ReadWrite {
        let message = "this index is read-only; make a read-write one of it with \
                       `cbg convert FILE -o OUT --mode read-write`, or with `Builder::merge`";
        return Err(Error::new(ErrorKind::ReadOnly, message));
    }
    if header.writer_features & !(MARKS | PENDING) != 0 {
        let message = "this release can read this index but not change it; upgrade cbg";
        return Err(Error::new(ErrorKind::Unsupported, message));
    }
    Ok(())
}
