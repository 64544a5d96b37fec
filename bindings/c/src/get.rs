//! `cbg_get`, in as few instructions as can be, since a loop of gets takes time by their count.
//!
//! It needs no stack frame: it answers an eight-byte key itself, or jumps to a function that
//! takes the same arguments.

use std::ffi::c_void;
use std::hint::assert_unchecked;

use crate::arguments::{Output, bytes, shared};
use crate::index::cbg_index;
use crate::status::{CBG_ABSENT, CBG_OK, Status};

#[unsafe(no_mangle)]
pub unsafe extern "C" fn cbg_get(
    index: *const cbg_index,
    key: *const c_void,
    key_len: usize,
    value: *mut *const u8,
    value_len: *mut usize,
) -> Status {
    // One test for all: a null pointer or a negative length sets the top bit.
    // So may a good pointer, which then only takes the longer way.
    let before = |address: usize| address.wrapping_sub(1);
    let doubt = before(index.addr()) | before(key.addr()) | key_len;
    let doubt = doubt | before(value.addr()) | before(value_len.addr());
    // SAFETY: the header's rules for arguments. Past the first test, none is null.
    unsafe {
        if doubt.cast_signed() < 0 {
            return in_full::<false>(index, key, key_len, value, value_len);
        }
        assert_unchecked(!value.is_null() && !value_len.is_null());
        if key_len != (*index).word_len {
            return in_full::<true>(index, key, key_len, value, value_len);
        }
        let output = Output::new(value, value_len);
        match (*index).words().get_at_once(key.cast::<[u8; 8]>().read()) {
            Some(answer @ Some(_)) => {
                output.set(answer);
                CBG_OK
            }
            Some(None) => {
                output.set(None);
                CBG_ABSENT
            }
            None => as_word(index, key, 8, value, value_len),
        }
    }
}

/// # Safety
///
/// As for `cbg_get`. No pointer is null, and the key has the handle's `word_len`.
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
        let (words, key) = ((*index).words(), key.cast::<[u8; 8]>().read());
        Output::new(value, value_len).give_value(|| Ok(words.get(key)?))
    }
}

/// # Safety
///
/// As for `cbg_get`. If `SOUND`, no pointer is null and the length is not negative.
#[inline(never)]
unsafe extern "C" fn in_full<const SOUND: bool>(
    index: *const cbg_index,
    key: *const c_void,
    key_len: usize,
    value: *mut *const u8,
    value_len: *mut usize,
) -> Status {
    // SAFETY: the caller promises these.
    unsafe {
        if SOUND {
            assert_unchecked(!index.is_null() && !key.is_null() && key_len.cast_signed() >= 0);
            assert_unchecked(!value.is_null() && !value_len.is_null());
        }
        Output::new(value, value_len).give_value(|| {
            let (handle, key) = (shared(index, "index")?, bytes(key, key_len, "key")?);
            handle.checked(key, handle.index().get(key)?)
        })
    }
}
