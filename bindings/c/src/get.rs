//! `cbg_get`. A loop of gets overlaps its cache misses only until the processor runs out of
//! registers to rename, so this writes few: it checks with branches, and not with arithmetic.
//!
//! It needs no stack frame: it answers an eight-byte key itself, or jumps to a function that
//! takes the same arguments.

use std::ffi::c_void;
use std::hint::{assert_unchecked, black_box};
use std::slice;

use crate::arguments::{Output, bytes, shared};
use crate::index::cbg_index;
use crate::status::Status;

#[unsafe(no_mangle)]
pub unsafe extern "C" fn cbg_get(
    index: *const cbg_index,
    key: *const c_void,
    key_len: usize,
    value: *mut *const u8,
    value_len: *mut usize,
) -> Status {
    // SAFETY: the header's rules for arguments. Past the first test, none is null.
    unsafe {
        if is_null(index) || is_null(key) || is_null(value) || is_null(value_len) {
            return in_full(index, key, key_len, value, value_len);
        }
        if key_len == (*index).word_len
            && let Some(words) = (*index).words()
        {
            return match words.get_at_once(key.cast::<[u8; 8]>().read()) {
                Some(answer) => Output::new(value, value_len).answer(answer),
                None => as_word(index, key, 8, value, value_len),
            };
        }
        if (*index).key_lens.contains(&key_len) {
            return as_bytes(index, key, key_len, value, value_len);
        }
        in_full(index, key, key_len, value, value_len)
    }
}

/// Stays a branch of its own, where the compiler would merge several tests into one.
#[inline(always)]
fn is_null<T>(pointer: *const T) -> bool {
    black_box(());
    pointer.is_null()
}

/// # Safety
///
/// As for `cbg_get`. No pointer is null, the key has eight bytes, and the handle has `words`.
#[inline(never)]
unsafe extern "C" fn as_word(
    index: *const cbg_index,
    key: *const c_void,
    _key_len: usize,
    value: *mut *const u8,
    value_len: *mut usize,
) -> Status {
    // SAFETY: the caller promises these.
    unsafe {
        assert_unchecked(!value.is_null() && !value_len.is_null());
        let words = (*index).words().unwrap_unchecked();
        let key = key.cast::<[u8; 8]>().read();
        Output::new(value, value_len).give_value(|| Ok(words.get(key)?))
    }
}

/// # Safety
///
/// As for `cbg_get`. No pointer is null, and the key has one of the handle's `key_lens`.
#[inline(never)]
unsafe extern "C" fn as_bytes(
    index: *const cbg_index,
    key: *const c_void,
    key_len: usize,
    value: *mut *const u8,
    value_len: *mut usize,
) -> Status {
    // SAFETY: the caller promises these.
    unsafe {
        assert_unchecked(!value.is_null() && !value_len.is_null());
        let (view, key) = ((*index).bytes(), slice::from_raw_parts(key.cast(), key_len));
        Output::new(value, value_len).give_value(|| Ok(view.get(key)?))
    }
}

/// Makes every check, and says which one fails.
///
/// # Safety
///
/// As for `cbg_get`.
#[cold]
#[inline(never)]
unsafe extern "C" fn in_full(
    index: *const cbg_index,
    key: *const c_void,
    key_len: usize,
    value: *mut *const u8,
    value_len: *mut usize,
) -> Status {
    // SAFETY: the caller promises these.
    unsafe {
        Output::new(value, value_len).give_value(|| {
            let (handle, key) = (shared(index, "index")?, bytes(key, key_len, "key")?);
            handle.checked(key, handle.index().get(key)?)
        })
    }
}
