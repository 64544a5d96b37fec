//! The C interface of cbg. `include/cbg.h` documents every function, and says what its caller
//! must ensure: that is the safety contract of each `unsafe extern` function here.
#![allow(unsafe_code, non_camel_case_types)]

mod arguments;
mod builder;
mod get;
#[cfg(test)]
mod header;
mod index;
mod iter;
mod leak_check;
mod lookup;
mod options;
mod status;
mod writer;

#[cfg(panic = "abort")]
compile_error!("a panic must become an error status: build with `panic = \"unwind\"`");

#[unsafe(no_mangle)]
extern "C" fn cbg_version() -> *const std::ffi::c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
