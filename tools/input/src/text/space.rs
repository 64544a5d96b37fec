//! The space around a cell.

/// Drops white space, no-break spaces and the byte-order marks that joining files leaves.
pub fn trim(text: &[u8]) -> &[u8] {
    match str::from_utf8(text) {
        Ok(text) => text
            .trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}')
            .as_bytes(),
        Err(_) => text.trim_ascii(),
    }
}
