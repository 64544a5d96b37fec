//! An index's lookups together with the container that they borrow from, so that a lookup
//! need not ask the container for its bytes and find the sections again.
#![allow(unsafe_code)]

use std::sync::Arc;

use super::lookup::dispatch::Lookups;
use super::view::View;
use crate::error::Result;

/// The lookups really borrow from the data, and are dropped before it.
pub(super) struct SelfBorrow<D> {
    /// Boxed so that moving this struct makes no claim about what it points to.
    lookups: Box<Lookups<'static>>,
    /// Never cloned. Unlike a `Box`, an `Arc` may be moved while its content is borrowed.
    data: Arc<D>,
}

impl<D> SelfBorrow<D> {
    pub(super) fn new(
        data: D,
        view: impl for<'a> FnOnce(&'a D) -> Result<View<'a>>,
    ) -> Result<Self> {
        let data = Arc::new(data);
        let lookups = Box::new(Lookups::new(view(&data)?));
        // SAFETY: only the lifetime changes. The data stays in place and is only ever shared
        // while the lookups exist, and `Self::lookups` gives the true lifetime back.
        let lookups =
            unsafe { std::mem::transmute::<Box<Lookups<'_>>, Box<Lookups<'static>>>(lookups) };
        Ok(Self { lookups, data })
    }

    #[inline(always)]
    pub(super) fn lookups(&self) -> &Lookups<'_> {
        &self.lookups
    }

    pub(super) fn data(&self) -> &D {
        &self.data
    }

    pub(super) fn into_data(self) -> D {
        drop(self.lookups);
        Arc::into_inner(self.data).expect("the Arc is never cloned")
    }
}
