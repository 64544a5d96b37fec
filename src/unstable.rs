//! Internals for the project's own tools: the lab, the fuzz targets and the crash tests.
//!
//! **Outside the compatibility promise.** Anything here may change or vanish
//! in any release.

pub use crate::os::disk::{Disk, SystemDisk};
pub use crate::table::geometry::{Geometry, Segment, Spot};
pub use crate::table::online::{Bins, Meta, Online};
pub use crate::table::place::Placement;
pub use crate::table::work::Work;

use crate::format::header::Header;
use crate::format::journal::{self, Replay};
use crate::{Builder, Result, Summary, WriteOptions};

/// Has a writer make every change to the disk through `disk`.
pub fn with_disk(mut options: WriteOptions, disk: std::sync::Arc<dyn Disk>) -> WriteOptions {
    options.disk = disk;
    options
}

/// Has a writer treat a file of any size as large: it puts checkpoints off beside
/// an `Index`, and writes each commit back beside a `Reader`. It waits for neither.
pub fn as_if_large(mut options: WriteOptions) -> WriteOptions {
    (options.small_file, options.follower_pages) = (0, 0);
    options.patience = std::time::Duration::ZERO;
    options
}

/// [`Builder::write`], with every change to the disk made through `disk`.
///
/// # Errors
///
/// As for that.
pub fn write_with_disk(
    builder: Builder,
    path: &std::path::Path,
    disk: &dyn Disk,
) -> Result<Summary> {
    builder.write_on(disk, path)
}

/// What placing the keys of a build took.
pub fn work_of(summary: &Summary) -> Work {
    summary.work
}

/// Lays a journal's commits over the bytes of a read-write file, as opening it does.
///
/// # Errors
///
/// If the file's header or the journal is damaged.
pub fn recover(file: &mut [u8], journal: &[u8]) -> Result<()> {
    let mut replay = Replay::new(Header::decode(file, file.len() as u64)?.stamp);
    Ok(replay.recover(&mut std::io::Cursor::new(journal), file)?)
}

/// Adds a frame of any `patches` to the journal of `file`, with the right stamp
/// and CRCs, which a fuzzer would not find by itself.
///
/// # Errors
///
/// If the file's header is damaged.
pub fn append_frame(file: &[u8], journal: &mut Vec<u8>, patches: &[u8]) -> Result<()> {
    let (stamp, start) = (
        Header::decode(file, file.len() as u64)?.stamp,
        journal.len(),
    );
    journal.extend([0; journal::HEAD_LEN]);
    journal.extend(patches);
    journal::seal(&mut journal[start..], stamp, start as u64);
    Ok(())
}
