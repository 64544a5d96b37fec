//! Checks JSON as it streams past, and notes where a record's fields lie.
//!
//! The usual parsers hold a string whole, or refuse the `NaN` and `Infinity` that Python writes.

use std::ops::Range;

use anyhow::{Error, Result, anyhow, bail, ensure};

use super::text::unescape;
use crate::limits::key_too_long;
use crate::stream::buffer::{Buffer, ends_line};
use crate::stream::search::{below, equal};
use crate::stream::spool::{MOST_HELD, Spool};
use crate::text::escape::quote;

/// The most arrays and objects that may lie within one another in a record.
pub const MOST_DEPTH: usize = 1000;

/// A member of a record or of an object within it, or an item of a record that is an array.
pub struct Field {
    name: Range<usize>,
    /// 0 for the record's own.
    pub depth: usize,
    /// Of its value, within the record's text.
    pub span: Range<u64>,
}

/// The fields of one record, in order and with repeats.
#[derive(Default)]
pub struct Fields {
    names: Vec<u8>,
    pub all: Vec<Field>,
    /// The record's first byte.
    pub first: u8,
}

impl Fields {
    /// A nested field's name is its path, as in `a.b`.
    pub fn name(&self, field: &Field) -> &[u8] {
        &self.names[field.name.clone()]
    }
}

/// What a record's scan must look out for.
#[derive(Default)]
pub struct Sought {
    /// Names with a dot, whose objects are entered.
    pub paths: Vec<Vec<u8>>,
    /// Fields that are refused as soon as they are too long for a key.
    pub keys: Vec<Vec<u8>>,
}

impl Sought {
    pub fn lies_within(&self, name: &[u8]) -> bool {
        self.paths.iter().any(|path| {
            path.get(name.len()) == Some(&b'.') && path[..name.len()].eq_ignore_ascii_case(name)
        })
    }
}

pub struct Scanner<'b, 'a> {
    pub buffer: &'b mut Buffer<'a>,
    /// The text of the last record, if it is `keeping`.
    pub text: Spool,
    keeping: bool,
    /// How much of the buffer is scanned but not yet consumed.
    at: usize,
    /// The offset of the current line.
    pub line_start: u64,
    /// Whether a line end ends the text, as in jsonl.
    one_line: bool,
    /// The offset past which what is being scanned is too long for a key.
    limit: u64,
    /// The closing bracket of each array and object that is being skipped.
    open: Vec<u8>,
}

impl<'b, 'a> Scanner<'b, 'a> {
    pub fn new(buffer: &'b mut Buffer<'a>, text: Spool, one_line: bool) -> Self {
        Self {
            line_start: buffer.place().offset,
            buffer,
            text,
            keeping: false,
            at: 0,
            one_line,
            limit: u64::MAX,
            open: Vec::new(),
        }
    }

    #[inline]
    pub fn offset(&self) -> u64 {
        self.buffer.place().offset + self.at as u64
    }

    /// Consumes what was scanned.
    #[inline]
    pub fn catch_up(&mut self) -> Result<()> {
        let len = std::mem::take(&mut self.at);
        if self.keeping {
            self.text.push(&self.buffer.held()[..len])?;
        }
        self.buffer.consume(len);
        Ok(())
    }

    #[inline(always)]
    fn peek(&mut self) -> Result<Option<u8>> {
        match self.buffer.held().get(self.at) {
            Some(&byte) => Ok(Some(byte)),
            None => self.refill(),
        }
    }

    #[cold]
    fn refill(&mut self) -> Result<Option<u8>> {
        self.catch_up()?;
        ensure!(self.offset() <= self.limit, key_too_long());
        Ok(self.buffer.available()?.first().copied())
    }

    /// The next byte after any white space, which stays to be scanned.
    #[inline(always)]
    pub fn token(&mut self) -> Result<Option<u8>> {
        let (mut previous, mut on_new_line) = (0, false);
        loop {
            match self.peek()? {
                Some(byte @ (b' ' | b'\t')) => previous = byte,
                Some(byte @ (b'\n' | b'\r')) if !self.one_line => {
                    self.buffer.count_lines(ends_line(previous, byte).into());
                    self.line_start = self.offset() + 1;
                    (previous, on_new_line) = (byte, true);
                }
                Some(_) if on_new_line && !self.buffer.comments.is_empty() => {
                    self.pass_comment()?;
                    (previous, on_new_line) = (0, false);
                    continue;
                }
                other => return Ok(other),
            }
            self.at += 1;
        }
    }

    #[cold]
    fn pass_comment(&mut self) -> Result<()> {
        self.catch_up()?;
        if self.buffer.at_comment()? {
            self.buffer.skip_line()?;
        }
        Ok(())
    }

    /// Passes a byte-order mark, which files that were joined keep.
    #[inline]
    pub fn pass_mark(&mut self) -> Result<()> {
        const MARK: &[u8] = "\u{feff}".as_bytes();
        if self.peek()? == Some(MARK[0]) {
            self.catch_up()?;
            self.at = if self.buffer.peek(MARK.len()) == MARK {
                MARK.len()
            } else {
                0
            };
        }
        Ok(())
    }

    /// Passes the next token if it is `byte`.
    #[inline(always)]
    pub fn eat(&mut self, byte: u8) -> Result<bool> {
        let found = self.token()? == Some(byte);
        self.at += usize::from(found);
        Ok(found)
    }

    /// After an item: whether a comma leads to another, or else the bracket `close` follows.
    #[inline(always)]
    pub fn has_more(&mut self, close: u8) -> Result<bool> {
        if self.eat(b',')? {
            if self.token()? == Some(close) {
                return Err(self.expected("more after the comma"));
            }
            Ok(true)
        } else if self.eat(close)? {
            Ok(false)
        } else {
            Err(self.expected(if close == b'}' {
                "`,` or `}`"
            } else {
                "`,` or `]`"
            }))
        }
    }

    #[cold]
    pub fn expected(&mut self, what: &str) -> Error {
        let found = match self.peek() {
            Err(error) => return error,
            Ok(None | Some(b'\n' | b'\r')) if self.one_line => "the end of the line".into(),
            Ok(None) => "the end of the input, which may be truncated".into(),
            Ok(Some(byte)) => quote(&[byte]),
        };
        let remedy = if self.one_line {
            "jsonl is one object a line; for a whole document pass --format json"
        } else {
            "mend it, or choose another --format"
        };
        let byte = self.offset() - self.line_start + 1;
        anyhow!("bad JSON: expected {what} at byte {byte}, but found {found}; {remedy}")
    }

    /// Runs `scan`, and stops it once it has passed more than any key takes.
    #[inline]
    fn key_sized<T>(&mut self, scan: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = self.limit;
        self.limit = outer.min(self.offset() + MOST_HELD as u64);
        let outcome = scan(self);
        ensure!(self.offset() <= self.limit, key_too_long());
        self.limit = outer;
        outcome
    }

    /// Passes a string whose opening quote is passed, giving `see` its text as written.
    #[inline(always)]
    fn string(&mut self, mut see: impl FnMut(&[u8])) -> Result<()> {
        loop {
            let rest = &self.buffer.held()[self.at..];
            let plain = plain_len(rest);
            see(&rest[..plain]);
            self.at += plain;
            match self.peek()? {
                Some(b'"') => {
                    self.at += 1;
                    return Ok(());
                }
                Some(b'\\') => self.escape(&mut see)?,
                Some(b' '..) => {}
                _ => return Err(self.expected("a closing quote")),
            }
        }
    }

    fn escape(&mut self, see: &mut impl FnMut(&[u8])) -> Result<()> {
        self.at += 1;
        let Some(letter) = self.peek()?.filter(|byte| b"\"\\/bfnrtu".contains(byte)) else {
            return Err(self.expected("an escape"));
        };
        self.at += 1;
        see(&[b'\\', letter]);
        for _ in 0..if letter == b'u' { 4 } else { 0 } {
            let Some(digit) = self.peek()?.filter(u8::is_ascii_hexdigit) else {
                return Err(self.expected("a hex digit"));
            };
            self.at += 1;
            see(&[digit]);
        }
        Ok(())
    }

    #[inline(always)]
    fn name_as_written(&mut self, see: impl FnMut(&[u8])) -> Result<()> {
        if !self.eat(b'"')? {
            return Err(self.expected("a name in double quotes"));
        }
        self.string(see)?;
        if !self.eat(b':')? {
            return Err(self.expected("`:`"));
        }
        Ok(())
    }

    /// Passes a member's name and its colon, and appends the name to `out`.
    #[inline]
    pub fn name(&mut self, out: &mut Vec<u8>) -> Result<()> {
        let start = out.len();
        self.token()?;
        self.key_sized(|this| this.name_as_written(|piece| out.extend_from_slice(piece)))?;
        if out[start..].contains(&b'\\') {
            let written = out.split_off(start);
            unescape(&written, true, out)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn take_if(&mut self, wanted: impl Fn(u8) -> bool) -> Result<bool> {
        let found = self.peek()?.is_some_and(wanted);
        self.at += usize::from(found);
        Ok(found)
    }

    #[inline]
    fn digits(&mut self) -> Result<()> {
        if !self.take_if(|byte| byte.is_ascii_digit())? {
            return Err(self.expected("a digit"));
        }
        while self.take_if(|byte| byte.is_ascii_digit())? {}
        Ok(())
    }

    fn number(&mut self) -> Result<()> {
        self.take_if(|byte| byte == b'-')?;
        match self.peek()? {
            Some(b'I') => return self.word("Infinity"),
            Some(b'0') => self.at += 1,
            _ => self.digits()?,
        }
        if self.take_if(|byte| byte == b'.')? {
            self.digits()?;
        }
        if self.take_if(|byte| matches!(byte, b'e' | b'E'))? {
            self.take_if(|byte| matches!(byte, b'+' | b'-'))?;
            self.digits()?;
        }
        Ok(())
    }

    fn word(&mut self, word: &str) -> Result<()> {
        for letter in word.bytes() {
            if !self.take_if(|byte| byte == letter)? {
                return Err(self.expected(&format!("the rest of `{word}`")));
            }
        }
        Ok(())
    }

    /// Passes a value that lies within `depth` arrays and objects.
    pub fn skip_value(&mut self, depth: usize) -> Result<()> {
        self.open.clear();
        loop {
            match self.token()? {
                Some(b'"') => {
                    self.at += 1;
                    self.string(|_| ())?;
                }
                Some(b'-' | b'0'..=b'9' | b'I') => self.number()?,
                Some(b't') => self.word("true")?,
                Some(b'f') => self.word("false")?,
                Some(b'n') => self.word("null")?,
                Some(b'N') => self.word("NaN")?,
                Some(bracket @ (b'[' | b'{')) => {
                    check_depth(depth + self.open.len())?;
                    self.at += 1;
                    let close = closing(bracket);
                    if !self.eat(close)? {
                        self.open.push(close);
                        self.pass_name_in(close)?;
                        continue;
                    }
                }
                _ => return Err(self.expected("a value")),
            }
            loop {
                let Some(&close) = self.open.last() else {
                    return Ok(());
                };
                if self.has_more(close)? {
                    self.pass_name_in(close)?;
                    break;
                }
                self.open.pop();
            }
        }
    }

    fn pass_name_in(&mut self, close: u8) -> Result<()> {
        if close == b'}' {
            self.name_as_written(|_| ())?;
        }
        Ok(())
    }

    /// Runs `scan`, and leaves in `text` all that it passes.
    #[inline]
    pub fn keep<T>(&mut self, scan: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.catch_up()?;
        self.text.clear();
        self.keeping = true;
        let outcome = scan(self)?;
        self.catch_up()?;
        self.keeping = false;
        Ok(outcome)
    }

    #[inline]
    fn kept_len(&self) -> u64 {
        self.text.len() + self.at as u64
    }

    /// Passes a record that is being kept, and lists its fields.
    pub fn record(&mut self, sought: &Sought, fields: &mut Fields) -> Result<()> {
        fields.names.clear();
        fields.all.clear();
        fields.first = self.token()?.unwrap_or(0);
        match fields.first {
            bracket @ (b'[' | b'{') => self.list(bracket, 0..0, 0, sought, fields),
            _ => self.key_sized(|this| this.skip_value(0)),
        }
    }

    /// Lists what the array or object at `bracket` holds, whose own name is `parent`.
    fn list(
        &mut self,
        bracket: u8,
        parent: Range<usize>,
        depth: usize,
        sought: &Sought,
        fields: &mut Fields,
    ) -> Result<()> {
        check_depth(depth)?;
        self.at += 1;
        let close = closing(bracket);
        let mut more = !self.eat(close)?;
        let mut items = 0_u32;
        while more {
            items += 1;
            let name_start = fields.names.len();
            if depth > 0 {
                fields.names.extend_from_within(parent.clone());
                fields.names.push(b'.');
            }
            if bracket == b'{' {
                self.name(&mut fields.names)?;
            } else {
                fields
                    .names
                    .extend(itoa::Buffer::new().format(items).bytes());
            }
            if fields.names.len() + fields.all.len() > MOST_HELD {
                bail!("the names of the fields take over {MOST_HELD} bytes; check --format");
            }
            let name = name_start..fields.names.len();
            let first = self.token()?;
            let (start, at) = (self.kept_len(), fields.all.len());
            fields.all.push(Field {
                name: name.clone(),
                depth,
                span: start..start,
            });
            let written = &fields.names[name.clone()];
            if first == Some(b'{') && sought.lies_within(written) {
                self.list(b'{', name, depth + 1, sought, fields)?;
            } else if sought.keys.iter().any(|key| key == written) {
                self.key_sized(|this| this.skip_value(depth + 1))?;
            } else {
                self.skip_value(depth + 1)?;
            }
            fields.all[at].span.end = self.kept_len();
            more = self.has_more(close)?;
        }
        Ok(())
    }
}

fn closing(bracket: u8) -> u8 {
    if bracket == b'{' { b'}' } else { b']' }
}

#[inline]
fn check_depth(depth: usize) -> Result<()> {
    ensure!(
        depth < MOST_DEPTH,
        "the JSON is nested deeper than the limit of {MOST_DEPTH} levels; flatten it, or store it as a string"
    );
    Ok(())
}

/// How many bytes come before the first quote, backslash or control character.
#[inline(always)]
fn plain_len(text: &[u8]) -> usize {
    let (words, rest) = text.as_chunks::<8>();
    for (at, word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(*word);
        let special = below(word, 0x20) | equal(word, b'"') | equal(word, b'\\');
        if special != 0 {
            return at * 8 + special.trailing_zeros() as usize / 8;
        }
    }
    let is_plain = |byte: &&u8| !matches!(byte, ..b' ' | b'"' | b'\\');
    words.len() * 8 + rest.iter().take_while(is_plain).count()
}
