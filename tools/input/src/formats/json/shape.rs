//! The shapes that a JSON document can have.

/// Where a document's records lie.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Shape {
    /// One after another, or in arrays that follow one another.
    #[default]
    Records,
    /// In the array that is this member of an object, counted from 0.
    Wrapped { member: u64, name: Vec<u8> },
    /// Each member of an object is one.
    Map,
}
