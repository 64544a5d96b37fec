//! The sample by which an input's reading is judged.

const MOST_ROWS: usize = 100;
const MOST_BYTES: usize = 64 << 10;

/// An input's first records, apart from those that look like comments.
#[derive(Default)]
pub struct FirstRecords {
    pub(super) first_line: u64,
    /// The key, and then the value's cells.
    pub(super) rows: Vec<Vec<Vec<u8>>>,
    bytes: usize,
    pub is_full: bool,
}

impl FirstRecords {
    #[cold]
    pub fn add(&mut self, line: u64, key: &[u8], value: Option<&[u8]>) {
        if self.rows.is_empty() {
            self.first_line = line;
        }
        let value = value.filter(|value| value.len() <= MOST_BYTES);
        self.bytes += key.len() + value.map_or(0, <[u8]>::len);
        let cells = value
            .into_iter()
            .flat_map(|value| value.split(|&byte| byte == b'\t'));
        self.rows
            .push([key].into_iter().chain(cells).map(Into::into).collect());
        self.is_full = self.rows.len() >= MOST_ROWS || self.bytes >= MOST_BYTES;
    }
}
