//! The structs that can grow, and the constants in their fields.
//!
//! A struct grows only at its end, and has no padding there: a new field in an old program's
//! padding would be read as that program's choice.

use std::ffi::c_char;
use std::time::Duration;
use std::{mem, ptr, slice};

use cbg::{Access, BuildOptions, Duplicates, Expect, Layout, Mode};
use cbg::{OpenOptions, Preload, Type, WriteOptions};

use crate::arguments;
use crate::status::{CBG_ERROR_UNSUPPORTED, Failure, Result};

/// The header's constants with one prefix. Each has its place in the list for a value.
pub struct Choices<T: 'static> {
    pub prefix: &'static str,
    pub list: &'static [(&'static str, T)],
}

pub const TYPES: Choices<Type> = Choices {
    prefix: "CBG_TYPE_",
    list: &[
        ("BYTES", Type::Bytes),
        ("U32", Type::U32),
        ("U64", Type::U64),
        ("HEX", Type::Hex),
        ("NOTHING", Type::Nothing),
        ("TEXT", Type::Text),
        ("I64", Type::I64),
        ("F64", Type::F64),
    ],
};

pub const PRELOADS: Choices<Preload> = Choices {
    prefix: "CBG_PRELOAD_",
    list: &[
        ("NOTHING", Preload::Nothing),
        ("METADATA", Preload::Metadata),
        ("BINS", Preload::Bins),
        ("EVERYTHING", Preload::Everything),
    ],
};

pub const LAYOUTS: Choices<Layout> = Choices {
    prefix: "CBG_LAYOUT_",
    list: &[("CBG", Layout::Cbg), ("DIRECT", Layout::Direct)],
};

pub const EXPECTS: Choices<Expect> = Choices {
    prefix: "CBG_EXPECT_",
    list: &[
        ("MIXED", Expect::Mixed),
        ("HITS", Expect::Hits),
        ("MISSES", Expect::Misses),
    ],
};

pub const DUPLICATES: Choices<Duplicates> = Choices {
    prefix: "CBG_DUPLICATES_",
    list: &[
        ("ERROR", Duplicates::Error),
        ("REFUSE", Duplicates::Refuse),
        ("FIRST", Duplicates::First),
        ("LAST", Duplicates::Last),
        ("ALL", Duplicates::All),
    ],
};

#[derive(Clone, Copy, PartialEq)]
pub enum Create {
    Never,
    IfMissing,
    New,
}

pub const CREATES: Choices<Create> = Choices {
    prefix: "CBG_CREATE_",
    list: &[
        ("NEVER", Create::Never),
        ("IF_MISSING", Create::IfMissing),
        ("NEW", Create::New),
    ],
};

pub const CBG_NO_WAIT: i32 = -1;

impl<T: Copy + PartialEq> Choices<T> {
    pub fn get(&self, code: u32, field: &str) -> Result<T> {
        let choice = self.list.get(code as usize).map(|choice| choice.1);
        let wanted = || format!("one of this library's {} constants", self.prefix);
        choice.ok_or_else(|| out_of_range(field, code.into(), &wanted()))
    }

    pub fn code(&self, choice: T) -> Result<u32> {
        let place = self.list.iter().position(|other| other.1 == choice);
        place.map(|place| place as u32).ok_or_else(|| {
            let message = format!("no {} constant describes this index", self.prefix);
            Failure::new(CBG_ERROR_UNSUPPORTED, &message)
        })
    }
}

fn out_of_range(field: &str, value: i64, wanted: &str) -> Failure {
    Failure::argument(&format!("the option `{field}` is {value}; give {wanted}"))
}

/// Other values are refused, so that a later release can give them a meaning.
fn flag(value: u32, field: &str) -> Result<bool> {
    match value {
        0 | 1 => Ok(value == 1),
        _ => Err(out_of_range(field, value.into(), "0 or 1")),
    }
}

/// A struct that starts with its size as the caller's header has it.
///
/// # Safety
/// Its first field is a `usize`, and any bytes make a valid value.
pub unsafe trait Growing: Sized {
    /// The header's macro that sets the size.
    const INIT: &str;

    /// # Safety
    /// `theirs` points to such a struct.
    unsafe fn size_of(theirs: *const Self) -> Result<usize> {
        // SAFETY: the struct starts with a `usize`.
        let size = unsafe { theirs.cast::<usize>().read() };
        // The bounds catch most structs that were never initialised.
        if (size_of::<usize>()..=4096).contains(&size) && size.is_multiple_of(4) {
            return Ok(size);
        }
        let message = format!(
            "the struct's `size` is {size}; start it from {}",
            Self::INIT
        );
        Err(Failure::argument(&message))
    }

    /// Fields that an older caller lacks are 0. Those that we lack must be 0 in a newer one.
    ///
    /// # Safety
    /// `theirs` is null, or points to as many bytes as its size says.
    unsafe fn read(theirs: *const Self) -> Result<Self> {
        // SAFETY: any bytes make a valid value.
        let mut ours: Self = unsafe { mem::zeroed() };
        if theirs.is_null() {
            return Ok(ours);
        }
        // SAFETY: the caller has `size` bytes there, and at most our own size is copied.
        let unknown = unsafe {
            let size = Self::size_of(theirs)?;
            let (start, common) = (theirs.cast::<u8>(), size.min(size_of::<Self>()));
            ptr::copy_nonoverlapping(start, (&raw mut ours).cast(), common);
            slice::from_raw_parts(start.add(common), size - common)
        };
        if unknown.iter().any(|&byte| byte != 0) {
            return Err(unknown_option());
        }
        Ok(ours)
    }

    /// Fills in all of the caller's struct after its size, with 0 where we have no field.
    ///
    /// # Safety
    /// `theirs` points to as many writable bytes as its size says.
    unsafe fn write(&self, theirs: *mut Self) -> Result<()> {
        // SAFETY: the caller has `size` bytes there, and at most our own size is copied.
        unsafe {
            let size = Self::size_of(theirs)?;
            let (start, common) = (theirs.cast::<u8>(), size.min(size_of::<Self>()));
            ptr::copy_nonoverlapping(ptr::from_ref(self).cast(), start, common);
            start.add(common).write_bytes(0, size - common);
            theirs.cast::<usize>().write(size);
        }
        Ok(())
    }
}

fn unknown_option() -> Failure {
    let message = "an option is set that this release of cbg does not have; install a newer one";
    Failure::new(CBG_ERROR_UNSUPPORTED, message)
}

#[repr(C)]
pub struct cbg_open_options {
    pub size: usize,
    pub check_pages: u32,
    pub preload: u32,
    pub read_ahead: u32,
    pub lock_in_memory: u32,
    pub huge_pages: u32,
    pub reserved: u32,
}

// SAFETY: it starts with its size, and holds only numbers.
unsafe impl Growing for cbg_open_options {
    const INIT: &str = "CBG_OPEN_OPTIONS_INIT";
}

impl cbg_open_options {
    pub fn convert(&self) -> Result<OpenOptions> {
        if self.reserved != 0 {
            return Err(unknown_option());
        }
        let access = match flag(self.read_ahead, "read_ahead")? {
            true => Access::Normal,
            false => Access::Random,
        };
        Ok(OpenOptions::new()
            .check_pages(flag(self.check_pages, "check_pages")?)
            .preload(PRELOADS.get(self.preload, "preload")?)
            .access(access)
            .lock_in_memory(flag(self.lock_in_memory, "lock_in_memory")?)
            .huge_pages(flag(self.huge_pages, "huge_pages")?))
    }
}

#[repr(C)]
pub struct cbg_build_options {
    pub size: usize,
    pub temp_dir: *const c_char,
    pub memory: u64,
    pub seed: u64,
    pub load: f64,
    pub key_type: u32,
    pub value_type: u32,
    pub layout: u32,
    pub expect: u32,
    pub duplicates: u32,
    pub compress: u32,
    pub read_write: u32,
    pub threads: u32,
}

// SAFETY: it starts with its size, and holds only numbers and a raw pointer.
unsafe impl Growing for cbg_build_options {
    const INIT: &str = "CBG_BUILD_OPTIONS_INIT";
}

impl cbg_build_options {
    /// # Safety
    /// `temp_dir` is null or a C string.
    pub unsafe fn convert(&self) -> Result<BuildOptions> {
        let mut options = typed(self.key_type, self.value_type)?
            .layout(LAYOUTS.get(self.layout, "layout")?)
            .expect(EXPECTS.get(self.expect, "expect")?)
            .duplicates(DUPLICATES.get(self.duplicates, "duplicates")?)
            .compress(flag(self.compress, "compress")?);
        if flag(self.read_write, "read_write")? {
            options = options.mode(Mode::ReadWrite);
        }
        if !self.temp_dir.is_null() {
            // SAFETY: the caller's promise.
            options = options.temp_dir(unsafe { arguments::path(self.temp_dir, "temp_dir") }?);
        }
        if self.memory != 0 {
            options = options.memory(self.memory);
        }
        if self.seed != 0 {
            options = options.seed(self.seed);
        }
        if self.load != 0.0 {
            options = options.load(self.load);
        }
        if self.threads != 0 {
            options = options.threads(self.threads as usize);
        }
        Ok(options)
    }
}

fn typed(key_type: u32, value_type: u32) -> Result<BuildOptions> {
    Ok(BuildOptions::new()
        .key_type(TYPES.get(key_type, "key_type")?)
        .value_type(TYPES.get(value_type, "value_type")?))
}

#[repr(C)]
pub struct cbg_writer_options {
    pub size: usize,
    pub capacity: u64,
    pub key_type: u32,
    pub value_type: u32,
    pub create: u32,
    pub lock_timeout_ms: i32,
}

// SAFETY: it starts with its size, and holds only numbers.
unsafe impl Growing for cbg_writer_options {
    const INIT: &str = "CBG_WRITER_OPTIONS_INIT";
}

impl cbg_writer_options {
    /// The writer's settings, and the table of a new index.
    pub fn convert(&self) -> Result<(WriteOptions, BuildOptions)> {
        let writer = WriteOptions::new();
        let writer = match self.lock_timeout_ms {
            0 => writer,
            CBG_NO_WAIT => writer.lock_timeout(Duration::ZERO),
            time @ 1.. => writer.lock_timeout(Duration::from_millis(time as u64)),
            other => {
                let wanted = "milliseconds or CBG_NO_WAIT";
                return Err(out_of_range("lock_timeout_ms", other.into(), wanted));
            }
        };
        let table = typed(self.key_type, self.value_type)?.capacity(self.capacity);
        Ok((writer, table))
    }
}

#[repr(C)]
pub struct cbg_info {
    pub size: usize,
    pub keys: u64,
    pub file_bytes: u64,
    pub key_type: u32,
    pub value_type: u32,
    pub layout: u32,
    pub read_write: u32,
    pub multi_valued: u32,
    pub compressed: u32,
}

// SAFETY: it starts with its size, and holds only numbers.
unsafe impl Growing for cbg_info {
    const INIT: &str = "CBG_INFO_INIT";
}

impl cbg_info {
    pub fn new(info: &cbg::Info) -> Result<Self> {
        Ok(Self {
            size: size_of::<Self>(),
            keys: info.keys(),
            file_bytes: info.file_bytes(),
            key_type: TYPES.code(info.exact_key_type())?,
            value_type: TYPES.code(info.exact_value_type())?,
            layout: LAYOUTS.code(info.layout())?,
            read_write: (info.mode() == Mode::ReadWrite).into(),
            multi_valued: info.multi_valued().into(),
            compressed: info.compressed().into(),
        })
    }
}
