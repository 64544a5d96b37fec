//! A key or a value as text.

use std::io::{self, Write};

use cbg_input::text::{Kind, escape};

/// Writes the text that `bytes` of this `kind` stand for.
#[inline]
pub fn write_text(out: &mut impl Write, kind: Kind, bytes: &[u8], escapes: bool) -> io::Result<()> {
    if escapes && kind == Kind::Bytes {
        escape::write(out, bytes)
    } else {
        kind.write(out, bytes)
    }
}
