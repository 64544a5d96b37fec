//! Lines that look like comments.

use super::tally::Tally;
use crate::text::words::count;

/// Other marks than `#` start real keys often enough that they count only at the top of a file.
const TOP_ROWS: u64 = 10;
const MARKS: [&str; 6] = ["#", "//", ";", "!", "--", "%"];

#[derive(Debug, Default)]
pub struct Comments {
    /// Lines with a mark and then words, and the first one's mark.
    worded: Tally,
    mark: &'static str,
    /// How many lines start with `#`, as hashtags and colours do too.
    hashed: u64,
    /// The line of the first row, if it is one of those.
    hashed_top: Option<u64>,
    /// The last line that had a mark.
    last: Option<(u64, &'static str)>,
}

impl Comments {
    /// How much of a line tells.
    pub const HEAD: usize = 80;

    /// Whether a line that starts with `byte` and follows `rows` rows is worth a look.
    #[inline(always)]
    pub fn may_start(byte: u8, rows: u64) -> bool {
        byte == b'#' || rows < TOP_ROWS && MARKS.iter().any(|mark| mark.as_bytes()[0] == byte)
    }

    #[cold]
    pub fn look(&mut self, line: u64, rows: u64, head: &[u8]) {
        let head = &head[..head.len().min(Self::HEAD)];
        let marked = |mark: &'static str| Some((mark, head.strip_prefix(mark.as_bytes())?));
        let Some((mark, rest)) = MARKS.into_iter().find_map(marked) else {
            return;
        };
        let cell = rest
            .split(|byte| b"\t,;\r\n".contains(byte))
            .next()
            .unwrap_or(rest);
        let worded = match cell {
            [b' ', ..] => true,
            [b'0'..=b'9', ..] => false,
            _ => mark == "#" && cell.contains(&b' '),
        };
        if worded {
            if self.worded.count == 0 {
                self.mark = mark;
            }
            self.worded.add(line);
        }
        if mark == "#" {
            self.hashed += 1;
            if rows == 0 && !cell.is_empty() {
                self.hashed_top.get_or_insert(line);
            }
        }
        if worded || mark == "#" {
            self.last = Some((line, mark));
        }
    }

    pub fn is_marked(&self, line: u64) -> bool {
        self.last.is_some_and(|(last, _)| last == line)
    }

    pub fn warning(&self, rows: u64, header_line: Option<u64>) -> Option<String> {
        let top = self
            .hashed_top
            .filter(|&line| self.hashed * 2 <= rows && header_line != Some(line));
        let (lines, first, mark) = match self.worded.count {
            0 => (self.hashed, top?, "#"),
            lines => (lines, self.worded.first_line, self.mark),
        };
        Some(format!(
            "{} with the look of a comment (first on line {first}); --comment '{mark}' leaves such lines out, and --comment '' says that there are none",
            count(lines, "line")
        ))
    }

    /// What to add to an error on `line`.
    pub fn remedy(&self, line: u64) -> Option<String> {
        match self.last? {
            (last, mark) if last == line => Some(format!(
                "if this line is a comment, pass --comment '{mark}'"
            )),
            _ => (self.worded.count > 0).then(|| {
                format!(
                    "if line {} is a comment, pass --comment '{}'",
                    self.worded.first_line, self.mark
                )
            }),
        }
    }
}
