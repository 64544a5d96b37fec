//! A cell is read in pieces, so that none need fit in memory.

/// A stretch of one cell.
pub struct Piece<'a> {
    /// Counted from 0.
    pub column: usize,
    /// With quotes taken off.
    pub text: &'a [u8],
    /// As written, with the delimiter that follows.
    pub raw: &'a [u8],
}
