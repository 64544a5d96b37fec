//! The order of a search: the primary bucket, then the secondary if the primary is unlucky.
//! Single gets, batches and the writer all follow it here.

use super::probe::rarely;

/// Keys in a batch. A byte numbers them.
pub(crate) const BATCH: usize = 256;

/// Which of a key's two buckets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Primary,
    Secondary,
}

/// What one bucket says of a key.
pub(crate) struct Look<T> {
    pub(crate) found: Option<T>,
    /// Whether the bucket may have lost this key to its secondary.
    pub(crate) unlucky: bool,
}

impl<T> Look<T> {
    /// Whether the search goes on, if this was the primary bucket. It has no branch, for batches.
    #[inline(always)]
    fn goes_on(&self) -> bool {
        self.found.is_none() & self.unlucky
    }
}

/// Searches for one key. `look` must look in the bucket that it is asked for.
#[inline(always)]
pub(crate) fn search<T, E>(
    mut look: impl FnMut(Side) -> Result<Look<T>, E>,
) -> Result<Option<T>, E> {
    let primary = look(Side::Primary)?;
    if primary.found.is_some() {
        return Ok(primary.found);
    }
    // A hit then goes straight to the caller's code, and never waits on a guess about its bucket's luck.
    rarely();
    match primary.goes_on() {
        true => Ok(look(Side::Secondary)?.found),
        false => Ok(None),
    }
}

/// Places in a batch, gathered with no branch to guess.
#[derive(Clone, Copy)]
pub(crate) struct Places {
    places: [u8; BATCH],
    count: usize,
}

impl Places {
    pub(crate) const NONE: Self = Self {
        places: [0; BATCH],
        count: 0,
    };

    #[inline(always)]
    pub(crate) fn add_if(&mut self, wanted: bool, place: usize) {
        self.places[self.count % BATCH] = place as u8;
        self.count += usize::from(wanted);
    }

    #[inline(always)]
    pub(crate) fn iter(&self) -> impl Iterator<Item = usize> + Clone {
        self.places[..self.count.min(BATCH)]
            .iter()
            .map(|&place| place.into())
    }
}

/// The answers of a batch, and the keys whose search goes on to the secondary bucket.
pub(crate) struct Round<'r, T> {
    pub(crate) answers: &'r mut [Option<T>; BATCH],
    pub(crate) open: Places,
}

impl<T> Round<'_, T> {
    /// Takes what its bucket says of the key at `place` in the batch.
    #[inline(always)]
    pub(crate) fn report(&mut self, side: Side, place: usize, look: Look<T>) {
        if side == Side::Primary {
            self.open.add_if(look.goes_on(), place);
        }
        self.answers[place] = look.found;
    }
}
