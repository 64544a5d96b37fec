//! The keys or the values of a batch, with no allocation for each.

/// Byte strings, one after another.
pub(super) struct Strings {
    bytes: Vec<u8>,
    /// Each string lies between two neighbours of these.
    bounds: Vec<u32>,
}

impl Strings {
    pub fn new() -> Self {
        Self {
            bytes: Vec::new(),
            bounds: vec![0],
        }
    }

    /// The caller keeps the total below 4 GiB.
    #[inline]
    pub fn push(&mut self, string: &[u8]) {
        self.bytes.extend_from_slice(string);
        self.bounds.push(self.bytes.len() as u32);
    }

    #[inline]
    pub fn get(&self, at: usize) -> &[u8] {
        &self.bytes[self.bounds[at] as usize..self.bounds[at + 1] as usize]
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.bounds.len() - 1
    }

    #[inline]
    pub fn memory(&self) -> usize {
        self.bytes.len() + size_of_val(&self.bounds[..])
    }

    pub fn truncate(&mut self, len: usize) {
        self.bytes.truncate(self.bounds[len] as usize);
        self.bounds.truncate(len + 1);
    }
}
