//! `index[key]` and `key in index` without PyO3's trampoline, which takes a tenth of their time.
//!
//! The stable ABI cannot change the slots of a class, so they belong to a subclass of [`Index`].
//! Each tries the [quick] way, and else calls the slot that PyO3 made.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::{mem, ptr};

use pyo3::ffi::{self, PyObject};
use pyo3::prelude::*;

use super::{Index, quick};

/// Makes the subclass.
pub fn quick_index(py: Python<'_>) -> PyResult<Bound<'_, PyAny>> {
    let mut slots = [
        (ffi::Py_mp_subscript, subscript as *mut c_void),
        (ffi::Py_sq_contains, contains as *mut c_void),
        (0, ptr::null_mut()),
    ]
    .map(|(slot, pfunc)| ffi::PyType_Slot { slot, pfunc });
    let mut spec = ffi::PyType_Spec {
        name: c"cbg._native.QuickIndex".as_ptr(),
        // Those of the base.
        basicsize: 0,
        itemsize: 0,
        flags: (ffi::Py_TPFLAGS_DEFAULT | ffi::Py_TPFLAGS_BASETYPE) as _,
        slots: slots.as_mut_ptr(),
    };
    let base = py.get_type::<Index>();
    // SAFETY: each function has its slot's signature, and a zero ends the list. Python keeps
    // only the name, which is static, and returns null or a new reference.
    unsafe {
        let class = ffi::PyType_FromSpecWithBases(&mut spec, base.as_ptr());
        Bound::from_owned_ptr_or_err(py, class)
    }
}

unsafe extern "C" fn subscript(index: *mut PyObject, key: *mut PyObject) -> *mut PyObject {
    // SAFETY: Python calls a slot as `attempt` asks, and the base's slot has the same signature.
    unsafe {
        match attempt(index, key, quick::value::<true>) {
            Some(Some(value)) => value.into_ptr(),
            Some(None) => {
                // The quick way takes no tuple, which would be read as several arguments.
                ffi::PyErr_SetObject(ffi::PyExc_KeyError, key);
                ptr::null_mut()
            }
            None => {
                let slot = general(ffi::Py_mp_subscript);
                mem::transmute::<*mut c_void, ffi::binaryfunc>(slot)(index, key)
            }
        }
    }
}

unsafe extern "C" fn contains(index: *mut PyObject, key: *mut PyObject) -> c_int {
    // SAFETY: as above.
    unsafe {
        match attempt(index, key, quick::contains) {
            Some(is_there) => is_there.into(),
            None => {
                let slot = general(ffi::Py_sq_contains);
                mem::transmute::<*mut c_void, ffi::objobjproc>(slot)(index, key)
            }
        }
    }
}

/// A panic settles nothing: the general way meets it again, and raises it as an exception.
///
/// # Safety
///
/// The thread has the GIL for `'py`, both objects are alive, and the first is an [`Index`].
#[inline(always)]
unsafe fn attempt<'py, T>(
    index: *mut PyObject,
    key: *mut PyObject,
    look_up: impl FnOnce(&Index, &Bound<'py, PyAny>) -> Option<T>,
) -> Option<T> {
    // SAFETY: the caller promises these.
    let (index, key) = unsafe {
        let py = Python::assume_attached();
        let lent = |object| Borrowed::from_ptr_or_opt(py, object).unwrap_unchecked();
        (lent(index).cast_unchecked::<Index>(), lent(key))
    };
    catch_unwind(AssertUnwindSafe(|| look_up(index.get(), &key))).ok()?
}

/// The function that PyO3 put in a slot of [`Index`].
///
/// # Safety
///
/// The thread has the GIL.
#[inline(never)]
unsafe fn general(slot: c_int) -> *mut c_void {
    // SAFETY: the caller has the GIL. The class exists by now, so nothing here can panic.
    unsafe {
        let base = <Index as pyo3::PyTypeInfo>::type_object_raw(Python::assume_attached());
        ffi::PyType_GetSlot(base, slot)
    }
}
