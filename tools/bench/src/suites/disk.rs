//! The disk that is measured.

use std::path::Path;

use anyhow::{Context, Result};
use tempfile::TempDir;

/// A folder that goes when it is dropped.
pub fn scratch(disk: &Path) -> Result<TempDir> {
    let folder = TempDir::with_prefix_in("cbg-bench-files-", disk);
    folder.with_context(|| {
        format!(
            "cannot write in {}: name a folder with --dir",
            disk.display()
        )
    })
}

/// Where the kernel counts no reads, every lookup would seem to need none.
pub const NO_DISK: &str =
    "Nothing cold was measured: the kernel counted no reads. Name a folder on a disk with `--dir`.";
