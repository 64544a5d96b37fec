//! Handing a column to any consumer of Arrow, without a copy.

use std::ffi::{CString, c_void};
use std::ptr;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use super::{ArrowArray, ArrowSchema, Structure};

const NULLABLE: i64 = 2;

/// An array in Arrow's layout.
pub struct Array {
    pub format: CString,
    pub len: usize,
    pub nulls: usize,
    /// The bitmap of those that are not null comes first, and may be empty if none is.
    pub buffers: Vec<Arc<Vec<u8>>>,
    pub child: Option<Box<Array>>,
}

/// What an exported structure points to.
struct Parts<T> {
    format: CString,
    _buffers: Vec<Arc<Vec<u8>>>,
    addresses: Vec<*const c_void>,
    /// Null, or from `Box::into_raw`.
    child: *mut T,
}

impl<T> Parts<T> {
    fn leak(array: &Array, child: Option<T>) -> *mut Self {
        // An empty vector's address is aligned for bytes only.
        static EMPTY: u64 = 0;
        let address = |(number, buffer): (usize, &Arc<Vec<u8>>)| match (number, buffer.len()) {
            (0, 0) => ptr::null(),
            (_, 0) => (&raw const EMPTY).cast(),
            _ => buffer.as_ptr().cast(),
        };
        Box::into_raw(Box::new(Self {
            format: array.format.clone(),
            _buffers: array.buffers.clone(),
            addresses: array.buffers.iter().enumerate().map(address).collect(),
            child: child.map_or(ptr::null_mut(), |child| Box::into_raw(Box::new(child))),
        }))
    }

    /// # Safety
    /// `parts` must come from [`leak`](Self::leak), and not be used again.
    unsafe fn free(parts: *mut c_void) {
        // SAFETY: both came from boxes. A child that was moved out is marked as released.
        unsafe {
            let parts = Box::from_raw(parts.cast::<Self>());
            if !parts.child.is_null() {
                drop(Box::from_raw(parts.child));
            }
        }
    }
}

macro_rules! release {
    ($type:ty) => {{
        unsafe extern "C" fn release(this: *mut $type) {
            // SAFETY: the consumer calls this once, on a structure that was made below.
            unsafe {
                Parts::<$type>::free((*this).private_data);
                (*this).release = None;
            }
        }
        Some(release)
    }};
}

impl Array {
    /// What `__arrow_c_array__` returns.
    ///
    /// # Safety
    /// The buffers and the child are those that the format and the length call for: a consumer
    /// is not told their sizes, and reads them unchecked.
    pub unsafe fn capsules<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<(Bound<'py, PyCapsule>, Bound<'py, PyCapsule>)> {
        Ok((capsule(py, self.schema(c""))?, capsule(py, self.array())?))
    }

    fn schema(&self, name: &'static std::ffi::CStr) -> ArrowSchema {
        let parts = Parts::leak(self, self.child.as_ref().map(|child| child.schema(c"item")));
        // SAFETY: `parts` lives until the schema is released, and only addresses are taken.
        let (format, children) = unsafe { ((*parts).format.as_ptr(), &raw mut (*parts).child) };
        ArrowSchema {
            format,
            name: name.as_ptr(),
            metadata: ptr::null(),
            flags: NULLABLE,
            n_children: self.child.is_some().into(),
            children,
            dictionary: ptr::null_mut(),
            release: release!(ArrowSchema),
            private_data: parts.cast(),
        }
    }

    fn array(&self) -> ArrowArray {
        let parts = Parts::leak(self, self.child.as_ref().map(|child| child.array()));
        // SAFETY: `parts` lives until the array is released, and only addresses are taken.
        let (buffers, children) =
            unsafe { ((*parts).addresses.as_mut_ptr(), &raw mut (*parts).child) };
        ArrowArray {
            length: self.len as i64,
            null_count: self.nulls as i64,
            offset: 0,
            n_buffers: self.buffers.len() as i64,
            n_children: self.child.is_some().into(),
            buffers,
            children,
            dictionary: ptr::null_mut(),
            release: release!(ArrowArray),
            private_data: parts.cast(),
        }
    }
}

fn capsule<T: Structure + Send + 'static>(
    py: Python<'_>,
    structure: T,
) -> PyResult<Bound<'_, PyCapsule>> {
    PyCapsule::new_with_value(py, structure, T::CAPSULE)
}
