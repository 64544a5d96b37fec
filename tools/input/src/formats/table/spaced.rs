//! Cells parted by runs of spaces and tabs.

use anyhow::{Result, ensure};

use super::piece::Piece;
use crate::stream::buffer::Buffer;
use crate::stream::spool::MOST_HELD;

fn is_blank(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t')
}

/// As [`Cells::row`](super::cells::Cells::row). The blanks before a cell are its first piece, with
/// no text. Those after the last cell, and a comment, are in no piece.
pub fn row(
    buffer: &mut Buffer,
    gap: &mut Vec<u8>,
    mut visit: impl FnMut(Piece) -> Result<()>,
) -> Result<usize> {
    let mut column = 0;
    loop {
        gap.clear();
        pass(buffer, is_blank, |blanks| {
            gap.extend_from_slice(blanks);
            ensure!(
                gap.len() <= MOST_HELD,
                "over {MOST_HELD} spaces part two cells; check --format"
            );
            Ok(())
        })?;
        if matches!(buffer.available()?, [] | [b'\n' | b'\r', ..]) || buffer.at_comment()? {
            buffer.skip_line()?;
            return Ok(column);
        }
        visit(Piece {
            column,
            text: b"",
            raw: gap,
        })?;
        let in_cell = |byte: &u8| !matches!(byte, b' ' | b'\t' | b'\n' | b'\r');
        pass(buffer, in_cell, |text| {
            visit(Piece {
                column,
                text,
                raw: text,
            })
        })?;
        column += 1;
    }
}

/// Consumes bytes while they are `wanted`, and gives them to `see` in pieces.
#[inline]
fn pass(
    buffer: &mut Buffer,
    wanted: impl Fn(&u8) -> bool,
    mut see: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    loop {
        let held = buffer.available()?;
        let len = held.iter().take_while(|byte| wanted(byte)).count();
        let goes_on = len > 0 && len == held.len();
        see(&held[..len])?;
        buffer.consume(len);
        if !goes_on {
            return Ok(());
        }
    }
}
