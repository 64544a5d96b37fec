//! What placing keys took, counted so that tests can bound it without a clock.

use std::ops::AddAssign;

/// The work of placing some segments.
#[derive(Clone, Copy, Debug, Default)]
pub struct Work {
    /// How often the file was begun.
    pub files: u64,
    /// At placing a segment on some number of pages.
    pub attempts: u64,
    /// Moves of a key in a CBG table, or evictions for a group in a direct one.
    pub evictions: u64,
    /// Pilots that were tried.
    pub pilots: u64,
}

impl AddAssign for Work {
    fn add_assign(&mut self, more: Self) {
        self.files += more.files;
        self.attempts += more.attempts;
        self.evictions += more.evictions;
        self.pilots += more.pilots;
    }
}
