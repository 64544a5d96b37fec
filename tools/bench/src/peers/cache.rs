//! The state of the page cache, by which a peer chooses how to open its file.

/// Where a file's pages are when it is opened.
#[derive(Clone, Copy, PartialEq)]
pub enum Cache {
    Warm,
    Cold,
}
