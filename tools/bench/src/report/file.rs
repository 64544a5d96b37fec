//! Writing a rendered report.

use std::path::Path;

use anyhow::{Context, Result};

pub fn save(path: &Path, text: &str) -> Result<()> {
    std::fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
}
