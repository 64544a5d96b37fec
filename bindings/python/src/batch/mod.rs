//! Looking up a column of keys, without the GIL.

pub mod answers;

use cbg::{ToBytes, Value};
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::cell::Cell;
use crate::codec::{Codec, Encoded, Schema};
use crate::column::{Column, Piece};
use crate::errors::raise;
use crate::interrupt::Signals;
use answers::{Answers, Gathering, reserve};

/// Keys that are prepared at a time: few enough to stay in the processor's cache.
const BLOCK: usize = 1024;
/// Keys whose values wait to become Python objects.
const PENDING: usize = 1 << 16;

/// The values as Python objects, with `default` for an absent key.
pub fn list<'py>(
    index: &cbg::Index,
    schema: Schema,
    keys: &mut Column,
    default: &Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyList>> {
    let py = default.py();
    let (mut objects, mut found, mut buffer) = (Vec::new(), Vec::new(), Vec::new());
    while let Some(piece) = keys.next_keys(py, PENDING)? {
        py.detach(|| {
            look_up(index, schema.key, &piece, &mut |values| {
                found.extend_from_slice(values);
                Ok(())
            })
        })?;
        for value in found.drain(..) {
            objects.push(match value {
                Some(value) => {
                    (schema.value).decode(py, value.read(&mut buffer).map_err(raise)?)?
                }
                None => default.clone(),
            });
        }
        py.check_signals()?;
    }
    PyList::new(py, objects)
}

/// The values as a column, with `default` for an absent key or else a null.
pub fn column(
    index: &cbg::Index,
    schema: Schema,
    keys: &mut Column,
    default: &Bound<'_, PyAny>,
) -> PyResult<Answers> {
    let py = default.py();
    let (mut answers, mut buffer) = (Gathering::new(schema.value, default)?, Vec::new());
    while let Some(piece) = keys.next_keys(py, usize::MAX)? {
        answers.reserve(piece.rows.len())?;
        py.detach(|| {
            look_up(index, schema.key, &piece, &mut |values| {
                answers.extend(values, &mut buffer)
            })
        })?;
    }
    py.detach(|| answers.finish())
}

/// Whether each key is there.
pub fn mask(
    py: Python<'_>,
    index: &cbg::Index,
    key: Codec,
    keys: &mut Column,
) -> PyResult<Answers> {
    let mut found = Vec::new();
    while let Some(piece) = keys.next_keys(py, usize::MAX)? {
        reserve(&mut found, piece.rows.len())?;
        py.detach(|| {
            look_up(index, key, &piece, &mut |values| {
                found.extend(values.iter().map(|value| u8::from(value.is_some())));
                Ok(())
            })
        })?;
    }
    Ok(Answers::mask(found))
}

/// Takes the values of some consecutive keys.
type Answer<'f, 'a> = &'f mut dyn FnMut(&[Option<Value<'a>>]) -> PyResult<()>;

/// Gives `answer` the values of all the keys, in order.
fn look_up<'a>(
    index: &'a cbg::Index,
    codec: Codec,
    piece: &Piece,
    answer: Answer<'_, 'a>,
) -> PyResult<()> {
    // The library has a faster path for keys whose type says that they have eight bytes.
    match codec {
        Codec::U64 | Codec::I64 => look_up_as(index, codec, piece, answer, |key| match key {
            Encoded::Eight(key) => key,
            _ => [0; 8],
        }),
        Codec::U32 => look_up_as(index, codec, piece, answer, |key| match key {
            Encoded::Four(key) => key,
            _ => [0; 4],
        }),
        _ => look_up_as(index, codec, piece, answer, |key| match key {
            Encoded::Lent(key) => key,
            _ => &[],
        }),
    }
}

#[inline(always)]
fn look_up_as<'a, 'k, K: ToBytes + Copy>(
    index: &'a cbg::Index,
    codec: Codec,
    piece: &'k Piece,
    answer: Answer<'_, 'a>,
    convert: impl Fn(Encoded<'k>) -> K,
) -> PyResult<()> {
    let mut signals = Signals::new();
    let capacity = BLOCK.min(piece.rows.len());
    // `hopeless` numbers the rows that are null, or that no key of this type can equal.
    let (mut keys, mut hopeless) = (Vec::with_capacity(capacity), Vec::new());
    let mut found = Vec::with_capacity(capacity);
    for start in piece.rows.clone().step_by(BLOCK) {
        let rows = start..piece.rows.end.min(start + BLOCK);
        keys.clear();
        hopeless.clear();
        let words = codec.numbers().filter(|(number, _)| number.size() == 8);
        if let Some(words) = words.and_then(|(number, _)| piece.chunk.plain(number, rows.clone())) {
            let (words, _) = words.as_chunks();
            keys.extend(words.iter().map(|&word| convert(Encoded::Eight(word))));
        } else {
            for (number, row) in rows.enumerate() {
                let key = match piece.chunk.cell(row)? {
                    Cell::Null => None,
                    cell => codec.sought(cell)?,
                };
                match key {
                    Some(key) => keys.push(convert(key)),
                    None => hopeless.push(number),
                }
            }
        }
        for value in index.find_many(keys.iter().copied()) {
            found.push(value.map_err(raise)?);
        }
        spread(&mut found, &hopeless);
        answer(&found)?;
        found.clear();
        signals.check()?;
    }
    Ok(())
}

/// Moves `values` apart, so that they are None at the ascending places `gaps`.
fn spread(values: &mut Vec<Option<Value<'_>>>, gaps: &[usize]) {
    let mut end = values.len();
    values.resize(end + gaps.len(), None);
    for (earlier, &gap) in gaps.iter().enumerate().rev() {
        values.copy_within(gap - earlier..end, gap + 1);
        values[gap] = None;
        end = gap - earlier;
    }
}
