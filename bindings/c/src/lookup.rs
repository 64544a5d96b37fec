//! Lookups, one key at a time and in batches.

use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::slice;

use cbg::ToBytes;

use crate::arguments::{Output, array, bytes, cbg_bytes, check_array};
use crate::arguments::{free, give_handle, shared, unique};
use crate::index::{KeyWidth, cbg_index};
use crate::status::{CBG_OK, Result, Status, boundary, found};

#[derive(Default)]
pub struct cbg_buffer {
    one: Vec<u8>,
    /// A batch's values, end to end.
    many: Vec<u8>,
}

impl cbg_index {
    /// A key of the wrong width is never found, so only a miss pays for the check.
    #[inline(always)]
    pub fn checked<T>(&self, key: &[u8], answer: Option<T>) -> Result<Option<T>> {
        if answer.is_none() {
            self.key_width.check(key)?;
        }
        Ok(answer)
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn cbg_contains(
    index: *const cbg_index,
    key: *const c_void,
    key_len: usize,
) -> Status {
    boundary(|| {
        // SAFETY: the header's rules for arguments.
        let (handle, key) = unsafe { (shared(index, "index")?, bytes(key, key_len, "key")?) };
        handle.key_width.check(key)?;
        Ok(found(handle.index().contains(key)?))
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn cbg_find(
    index: *const cbg_index,
    key: *const c_void,
    key_len: usize,
    buffer: *mut cbg_buffer,
    value: *mut *const u8,
    value_len: *mut usize,
) -> Status {
    // SAFETY: the header's rules for arguments.
    unsafe {
        Output::new(value, value_len).give_value(|| {
            let (handle, key) = (shared(index, "index")?, bytes(key, key_len, "key")?);
            let buffer = unique(buffer, "buffer")?;
            match handle.checked(key, handle.index().find(key)?)? {
                Some(value) => Ok(Some(value.read(&mut buffer.one)?)),
                None => Ok(None),
            }
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn cbg_get_many(
    index: *const cbg_index,
    keys: *const cbg_bytes,
    count: usize,
    values: *mut cbg_bytes,
) -> Status {
    // SAFETY: the header's rules for arguments.
    unsafe { batch(index, keys, count, values, || Ok(None)) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn cbg_find_many(
    index: *const cbg_index,
    keys: *const cbg_bytes,
    count: usize,
    buffer: *mut cbg_buffer,
    values: *mut cbg_bytes,
) -> Status {
    // SAFETY: the header's rules for arguments.
    unsafe {
        batch(index, keys, count, values, || {
            unique(buffer, "buffer").map(Some)
        })
    }
}

type Answers = [MaybeUninit<cbg_bytes>];

unsafe fn batch<'a>(
    index: *const cbg_index,
    keys: *const cbg_bytes,
    count: usize,
    values: *mut cbg_bytes,
    buffer: impl FnOnce() -> Result<Option<&'a mut cbg_buffer>>,
) -> Status {
    let mut answers: &mut Answers = &mut [];
    let status = boundary(|| {
        check_array(values, count, "values")?;
        if count > 0 {
            // SAFETY: the caller has room for `count` values, apart from the keys.
            answers = unsafe { slice::from_raw_parts_mut(values.cast(), count) };
        }
        // SAFETY: the header's rules for arguments.
        let (handle, keys) = unsafe { (shared(index, "index")?, array(keys, count, "keys")?) };
        let buffer = buffer()?.filter(|_| handle.compressed);
        // SAFETY: the same rules hold for each key.
        let key = |key: &cbg_bytes| unsafe { bytes(key.data, key.len, "keys[i].data") };
        for each in keys {
            handle.key_width.check(key(each)?)?;
        }
        let keys = keys.iter().map(|each| key(each).unwrap_or_default());
        if handle.key_width == KeyWidth(Some(8)) {
            // The library is quicker with keys whose type tells their width.
            let words = keys.map(|key| <[u8; 8]>::try_from(key).unwrap_or_default());
            answer(handle, words, buffer, answers)
        } else {
            answer(handle, keys, buffer, answers)
        }
    });
    if status < 0 {
        answers.fill(MaybeUninit::new(cbg_bytes::ABSENT));
    }
    status
}

fn answer(
    handle: &cbg_index,
    keys: impl Iterator<Item: ToBytes>,
    buffer: Option<&mut cbg_buffer>,
    answers: &mut Answers,
) -> Result<Status> {
    let Some(cbg_buffer { one, many }) = buffer else {
        for (answer, value) in answers.iter_mut().zip(handle.index().get_many(keys)) {
            answer.write(value?.map_or(cbg_bytes::ABSENT, cbg_bytes::of));
        }
        return Ok(CBG_OK);
    };
    many.clear();
    let mut spans = Vec::with_capacity(answers.len());
    for value in handle.index().find_many(keys) {
        let start = many.len();
        let value = value?.map(|value| value.read(one)).transpose()?;
        many.extend_from_slice(value.unwrap_or_default());
        spans.push(value.map(|_| start..many.len()));
    }
    // Only now has the buffer stopped moving.
    for (answer, span) in answers.iter_mut().zip(spans) {
        answer.write(span.map_or(cbg_bytes::ABSENT, |span| cbg_bytes::of(&many[span])));
    }
    Ok(CBG_OK)
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn cbg_buffer_new(buffer: *mut *mut cbg_buffer) -> Status {
    // SAFETY: the header's rules for arguments.
    unsafe { give_handle(buffer, "buffer", || Ok(cbg_buffer::default())) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn cbg_buffer_free(buffer: *mut cbg_buffer) {
    // SAFETY: the caller gives the handle up.
    unsafe { free(buffer) }
}
