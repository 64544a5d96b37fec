//! The caller's pointers, checked as far as they can be.
//!
//! Each `unsafe fn` here needs a pointer that is null, or else valid for its use while the
//! result lives.

use std::ffi::{CStr, c_char, c_void};
use std::path::Path;
use std::{ptr, slice};

use crate::status::{CBG_ABSENT, CBG_OK, Failure, Result, Status, boundary};

#[repr(C)]
#[derive(Clone, Copy)]
pub struct cbg_bytes {
    pub data: *const c_void,
    pub len: usize,
}

impl cbg_bytes {
    pub const ABSENT: Self = Self {
        data: ptr::null(),
        len: 0,
    };

    #[inline(always)]
    pub fn of(bytes: &[u8]) -> Self {
        let (data, len) = (bytes.as_ptr().cast(), bytes.len());
        Self { data, len }
    }
}

#[cold]
#[inline(never)]
pub fn null(name: &str) -> Failure {
    Failure::argument(&format!("the argument `{name}` is NULL"))
}

#[inline(always)]
pub unsafe fn shared<'a, T>(pointer: *const T, name: &str) -> Result<&'a T> {
    // SAFETY: by this module's rule.
    unsafe { pointer.as_ref() }.ok_or_else(|| null(name))
}

#[inline(always)]
pub unsafe fn unique<'a, T>(pointer: *mut T, name: &str) -> Result<&'a mut T> {
    // SAFETY: by this module's rule.
    unsafe { pointer.as_mut() }.ok_or_else(|| null(name))
}

/// Takes back a handle that was made from a `Box`.
pub unsafe fn owned<T>(handle: *mut T, name: &str) -> Result<Box<T>> {
    if handle.is_null() {
        return Err(null(name));
    }
    // SAFETY: the caller gives the handle up.
    Ok(unsafe { Box::from_raw(handle) })
}

/// Ends a handle that was made from a `Box`, if there is one.
pub unsafe fn free<T>(handle: *mut T) {
    if !handle.is_null() {
        boundary(|| {
            // SAFETY: the caller gives the handle up.
            drop(unsafe { Box::from_raw(handle) });
            Ok(CBG_OK)
        });
    }
}

/// Refuses an array that cannot be: null with items, or with a negative number for a length.
#[inline(always)]
pub fn check_array<T>(start: *const T, len: usize, name: &str) -> Result<()> {
    #[cold]
    #[inline(never)]
    fn endless(name: &str) -> Failure {
        Failure::argument(&format!("the length of `{name}` is more than memory holds"))
    }
    if start.is_null() && len > 0 {
        Err(null(name))
    } else if len > isize::MAX as usize / size_of::<T>() {
        Err(endless(name))
    } else {
        Ok(())
    }
}

#[inline(always)]
pub unsafe fn array<'a, T>(start: *const T, len: usize, name: &str) -> Result<&'a [T]> {
    check_array(start, len, name)?;
    if start.is_null() {
        return Ok(&[]);
    }
    // SAFETY: by this module's rule, and the length is possible.
    Ok(unsafe { slice::from_raw_parts(start, len) })
}

#[inline(always)]
pub unsafe fn bytes<'a>(start: *const c_void, len: usize, name: &str) -> Result<&'a [u8]> {
    // SAFETY: by this module's rule.
    unsafe { array(start.cast(), len, name) }
}

pub unsafe fn path<'a>(text: *const c_char, name: &str) -> Result<&'a Path> {
    if text.is_null() {
        return Err(null(name));
    }
    // SAFETY: by this module's rule, it is a C string.
    let text = unsafe { CStr::from_ptr(text) };
    #[cfg(unix)]
    let text = <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(text.to_bytes());
    #[cfg(not(unix))]
    let text = (text.to_str()).map_err(|_| Failure::argument(&format!("`{name}` is not UTF-8")))?;
    Ok(Path::new(text))
}

/// The body of a function that gives a new handle, or else null.
pub unsafe fn give_handle<T>(
    place: *mut *mut T,
    name: &str,
    make: impl FnOnce() -> Result<T>,
) -> Status {
    boundary(|| {
        if place.is_null() {
            return Err(null(name));
        }
        // SAFETY: by this module's rule.
        let give = |handle| unsafe { place.write(handle) };
        give(ptr::null_mut());
        give(Box::into_raw(Box::new(make()?)));
        Ok(CBG_OK)
    })
}

/// Where the caller wants a pointer and a length. The places may be uninitialised.
#[derive(Clone, Copy)]
pub struct Output {
    data: *mut *const u8,
    len: *mut usize,
}

impl Output {
    #[inline(always)]
    pub unsafe fn new(data: *mut *const u8, len: *mut usize) -> Self {
        Self { data, len }
    }

    #[inline(always)]
    pub fn check(self, data: &str, len: &str) -> Result<()> {
        match (self.data.is_null(), self.len.is_null()) {
            (true, _) => Err(null(data)),
            (_, true) => Err(null(len)),
            _ => Ok(()),
        }
    }

    #[inline(always)]
    pub fn set(self, bytes: Option<&[u8]>) {
        let bytes = bytes.map_or(cbg_bytes::ABSENT, cbg_bytes::of);
        if !self.data.is_null() {
            // SAFETY: it is not null, so `new` was promised that it can be written.
            unsafe { self.data.write(bytes.data.cast()) };
        }
        if !self.len.is_null() {
            // SAFETY: as above.
            unsafe { self.len.write(bytes.len) };
        }
    }

    #[inline(always)]
    pub fn answer(self, value: Option<&[u8]>) -> Status {
        match value {
            Some(_) => {
                self.set(value);
                CBG_OK
            }
            None => {
                self.set(None);
                CBG_ABSENT
            }
        }
    }

    /// The body of a function that gives a value, or else null and 0.
    #[inline(always)]
    pub fn give_value<'a>(self, look_up: impl FnOnce() -> Result<Option<&'a [u8]>>) -> Status {
        let status = boundary(|| {
            self.check("value", "value_len")?;
            Ok(self.answer(look_up()?))
        });
        if status < 0 {
            self.set(None);
        }
        status
    }
}
