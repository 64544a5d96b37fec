//! Opening an index, once or through a reader that follows it.

use std::ffi::c_char;
use std::mem;
use std::ops::Range;
use std::ptr::NonNull;
use std::sync::Arc;

use cbg::{Index, ReadGuard, Reader, Type, Typed};

use crate::arguments::{self, free, give_handle, null, shared};
use crate::options::{Growing, cbg_info, cbg_open_options};
use crate::status::{CBG_ERROR_WRONG_TYPE, CBG_OK, Failure, Result, Status, boundary};

/// What keeps an index open.
enum Source {
    File(Index),
    Commit {
        /// Borrows from the reader, and is dropped before it.
        guard: ReadGuard<'static>,
        _reader: Arc<Reader>,
    },
}

/// Iterators have clones, so that handles can be ended in any order.
#[derive(Clone)]
pub struct cbg_index {
    /// Points into `_source`, so that a lookup need not ask which kind that is.
    index: NonNull<Index>,
    pub key_width: KeyWidth,
    pub compressed: bool,
    /// The length of the keys that go to `words`: 8, or one that no key has, so
    /// that the processor need not guess at each key's.
    pub word_len: usize,
    /// The view for eight-byte keys, which the library finds fastest by their type. Borrows from `_source`.
    words: Option<Words<'static>>,
    /// The lengths of the keys that `bytes` can take with no further check.
    pub key_lens: Range<usize>,
    /// The view for any key, unless the values are compressed. Borrows from `_source`.
    bytes: Option<Bytes<'static>>,
    _source: Arc<Source>,
}

pub type Words<'a> = Typed<'a, [u8; 8], &'a [u8]>;
pub type Bytes<'a> = Typed<'a, &'a [u8], &'a [u8]>;

pub struct cbg_reader(Arc<Reader>);

/// The header lets threads share these, and hand the other handles on.
const _: () = {
    const fn is_shared<T: Send + Sync>() {}
    const fn is_sent<T: Send>() {}
    is_shared::<(Source, Reader)>();
    is_sent::<(cbg::Builder, cbg::Writer, cbg::Transaction<'_>)>();
};

impl cbg_index {
    fn new(source: Source) -> Self {
        let source = Arc::new(source);
        let index: &Index = match &*source {
            Source::File(index) => index,
            Source::Commit { guard, .. } => guard,
        };
        let info = index.info();
        let key_width = KeyWidth::of(info.key_type());
        let has_words =
            info.inline() && info.bin_bytes() == 16 && key_width.0.is_none_or(|width| width == 8);
        // SAFETY: only the lifetime changes. The views are kept with the source that they borrow
        // from, which stays in place, and `Self::words` and `Self::bytes` give the true lifetime back.
        let index = unsafe { mem::transmute::<&Index, &'static Index>(index) };
        let (words, bytes) = (index.typed().ok().filter(|_| has_words), index.typed().ok());
        let key_lens = match (bytes, key_width.0.map(usize::from)) {
            (None, _) => 0..0,
            (Some(_), Some(width)) => width..width + 1,
            (Some(_), None) => 0..isize::MAX as usize,
        };
        Self {
            index: index.into(),
            key_width,
            compressed: info.compressed(),
            word_len: words.map_or(usize::MAX, |_| 8),
            words,
            key_lens,
            bytes,
            _source: source,
        }
    }

    #[inline(always)]
    pub fn index(&self) -> &Index {
        // SAFETY: `_source` keeps it alive and in place, and nothing changes it.
        unsafe { self.index.as_ref() }
    }

    #[inline(always)]
    pub fn words(&self) -> Option<Words<'_>> {
        self.words
    }

    /// # Safety
    ///
    /// `key_lens` must not be empty.
    #[inline(always)]
    pub unsafe fn bytes(&self) -> Bytes<'_> {
        // SAFETY: `new` leaves it empty unless there is a view.
        unsafe { self.bytes.unwrap_unchecked() }
    }
}

/// The length of every key, where keys are numbers. C passes only bytes, so an `int` given for
/// a `uint64_t` would never be found, and nobody would be told.
#[derive(Clone, Copy, PartialEq)]
pub struct KeyWidth(pub Option<u8>);

impl KeyWidth {
    pub fn of(key_type: Type) -> Self {
        Self(match key_type {
            Type::U32 => Some(4),
            Type::U64 | Type::I64 | Type::F64 => Some(8),
            _ => None,
        })
    }

    #[inline(always)]
    pub fn check(self, key: &[u8]) -> Result<()> {
        #[cold]
        #[inline(never)]
        fn mismatch(width: u8, len: usize) -> Failure {
            let message = format!(
                "this index's keys are numbers of {width} bytes, but the key given has {len}; \
                 pass one of that width"
            );
            Failure::new(CBG_ERROR_WRONG_TYPE, &message)
        }
        match self.0 {
            Some(width) if usize::from(width) != key.len() => Err(mismatch(width, key.len())),
            _ => Ok(()),
        }
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn cbg_open(
    path: *const c_char,
    options: *const cbg_open_options,
    index: *mut *mut cbg_index,
) -> Status {
    // SAFETY: the header's rules for arguments.
    unsafe {
        give_handle(index, "index", || {
            let options = cbg_open_options::read(options)?.convert()?;
            let index = options.open(arguments::path(path, "path")?)?;
            Ok(cbg_index::new(Source::File(index)))
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn cbg_close(index: *mut cbg_index) {
    // SAFETY: the caller gives the handle up.
    unsafe { free(index) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn cbg_get_info(index: *const cbg_index, info: *mut cbg_info) -> Status {
    boundary(|| {
        if info.is_null() {
            return Err(null("info"));
        }
        // SAFETY: the header's rules for arguments.
        unsafe { cbg_info::new(&shared(index, "index")?.index().info())?.write(info) }?;
        Ok(CBG_OK)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn cbg_verify(index: *const cbg_index) -> Status {
    boundary(|| {
        // SAFETY: the header's rules for arguments.
        unsafe { shared(index, "index") }?.index().verify()?;
        Ok(CBG_OK)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn cbg_reader_open(
    path: *const c_char,
    options: *const cbg_open_options,
    reader: *mut *mut cbg_reader,
) -> Status {
    // SAFETY: the header's rules for arguments.
    unsafe {
        give_handle(reader, "reader", || {
            let options = cbg_open_options::read(options)?.convert()?;
            let reader = Reader::with_options(arguments::path(path, "path")?, options)?;
            Ok(cbg_reader(Arc::new(reader)))
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn cbg_reader_read(
    reader: *const cbg_reader,
    index: *mut *mut cbg_index,
) -> Status {
    // SAFETY: the header's rules for arguments. Only the guard's lifetime is changed, and it
    // is kept with the reader that it borrows from.
    unsafe {
        give_handle(index, "index", || {
            let cbg_reader(reader) = shared(reader, "reader")?;
            let guard = mem::transmute::<ReadGuard<'_>, ReadGuard<'static>>(reader.read()?);
            let _reader = reader.clone();
            Ok(cbg_index::new(Source::Commit { guard, _reader }))
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn cbg_reader_close(reader: *mut cbg_reader) {
    // SAFETY: the caller gives the handle up.
    unsafe { free(reader) }
}
