//! Holds `include/cbg.h` to the code. The code's own types are written out as C declarations,
//! which the C compiler refuses wherever the header says otherwise.

use std::collections::BTreeSet;
use std::ffi::{c_char, c_void};
use std::io::Write;
use std::mem::offset_of;
use std::process::{Command, Stdio};

use crate::arguments::cbg_bytes;
use crate::{builder::*, cbg_version, get::*, index::*, iter::*, lookup::*};
use crate::{options::*, status::*, writer::*};

const HEADER: &str = include_str!("../include/cbg.h");

/// A type as C spells it.
trait Spelled {
    fn spelling() -> String;
}

macro_rules! spelled {
    ($($type:ty $(= $name:literal)?),*) => {$(
        impl Spelled for $type {
            fn spelling() -> String {
                [$($name,)? stringify!($type)][0].into()
            }
        }
    )*};
}

spelled! {
    () = "void", c_void = "void", i8 = "char", u8 = "uint8_t", i32 = "int32_t", u32 = "uint32_t",
    u64 = "uint64_t", usize = "size_t", f64 = "double",
    cbg_index, cbg_reader, cbg_buffer, cbg_iter, cbg_builder, cbg_writer, cbg_txn,
    cbg_bytes, cbg_info, cbg_open_options, cbg_build_options, cbg_writer_options
}

impl<T: Spelled> Spelled for *const T {
    fn spelling() -> String {
        T::spelling() + " const *"
    }
}

impl<T: Spelled> Spelled for *mut T {
    fn spelling() -> String {
        T::spelling() + " *"
    }
}

trait Function {
    fn declaration(self, name: &str) -> String;
}

macro_rules! functions_of {
    ($(($($argument:ident)*))*) => {$(
        impl<R: Spelled, $($argument: Spelled),*> Function for unsafe extern "C" fn($($argument),*) -> R {
            fn declaration(self, name: &str) -> String {
                let arguments: Vec<String> = vec![$($argument::spelling()),*];
                let arguments = if arguments.is_empty() { "void".into() } else { arguments.join(", ") };
                format!("{} {name}({arguments});", R::spelling())
            }
        }
    )*};
}

functions_of!(() (A) (A B) (A B C) (A B C D) (A B C D E) (A B C D E F));

/// Each name, with C that compiles only if the header agrees on it.
type Claims = Vec<(String, String)>;

fn functions() -> Claims {
    macro_rules! list {
        ($($name:ident($($argument:tt)*))*) => {vec![$((
            stringify!($name).into(),
            ($name as unsafe extern "C" fn($($argument),*) -> _).declaration(stringify!($name)),
        )),*]};
    }
    list! {
        cbg_last_error() cbg_version() cbg_open(_ _ _) cbg_close(_) cbg_get_info(_ _) cbg_verify(_)
        cbg_get(_ _ _ _ _) cbg_contains(_ _ _) cbg_get_many(_ _ _ _)
        cbg_buffer_new(_) cbg_buffer_free(_) cbg_find(_ _ _ _ _ _) cbg_find_many(_ _ _ _ _)
        cbg_iter_records(_ _) cbg_iter_values(_ _ _ _) cbg_iter_next(_ _ _ _ _) cbg_iter_free(_)
        cbg_reader_open(_ _ _) cbg_reader_read(_ _) cbg_reader_close(_)
        cbg_builder_new(_ _) cbg_builder_insert(_ _ _ _ _) cbg_builder_finish(_ _)
        cbg_builder_free(_) cbg_writer_open(_ _ _) cbg_writer_close(_) cbg_txn_begin(_ _)
        cbg_txn_put(_ _ _ _ _) cbg_txn_delete(_ _ _) cbg_txn_get(_ _ _ _ _) cbg_txn_compact(_)
        cbg_txn_commit(_) cbg_txn_rollback(_)
    }
}

fn holds(condition: String) -> String {
    format!("_Static_assert({condition}, \"the code says otherwise\");\n")
}

fn constants() -> Claims {
    fn numbered<T>(choices: Choices<T>) -> impl Iterator<Item = (String, i32)> {
        let name = move |choice: &(&str, T)| format!("{}{}", choices.prefix, choice.0);
        choices.list.iter().map(name).zip(0..)
    }
    let others = STATUSES.iter().chain(&[("CBG_NO_WAIT", CBG_NO_WAIT)]);
    (others.map(|&(name, value)| (name.to_owned(), value)))
        .chain(numbered(TYPES))
        .chain(numbered(PRELOADS))
        .chain(numbered(LAYOUTS))
        .chain(numbered(EXPECTS))
        .chain(numbered(DUPLICATES))
        .chain(numbered(CREATES))
        .map(|(name, value)| (name.clone(), holds(format!("{name} == {value}"))))
        .collect()
}

fn structs() -> Claims {
    fn describe<S, F: Spelled>(_: fn(S) -> F) -> (String, usize) {
        (F::spelling(), size_of::<F>())
    }
    macro_rules! list {
        ($($name:ident { $($field:ident)* })*) => {vec![$({
            // Does not compile if the list leaves a field out.
            let _ = |$name { $($field: _),* }: $name| ();
            let name = stringify!($name);
            let mut claims = holds(format!("sizeof({name}) == {}", size_of::<$name>()));
            let mut end = 0;
            $(
                let (field, offset) = (stringify!($field), offset_of!($name, $field));
                let (spelling, size) = describe(|all: $name| all.$field);
                claims += &holds(format!("offsetof({name}, {field}) == {offset}"));
                claims += &holds(format!("_Generic((({name} *)0)->{field}, {spelling}: 1)"));
                end = end.max(offset + size);
            )*
            assert_eq!(end, size_of::<$name>(), "{name} ends in padding, so it cannot grow");
            (name.into(), claims)
        }),*]};
    }
    list! {
        cbg_bytes { data len }
        cbg_info {
            size keys file_bytes key_type value_type layout read_write multi_valued compressed
        }
        cbg_open_options { size check_pages preload read_ahead lock_in_memory huge_pages reserved }
        cbg_build_options {
            size temp_dir memory seed load key_type value_type layout expect duplicates compress
            read_write threads
        }
        cbg_writer_options { size capacity key_type value_type create lock_timeout_ms }
    }
}

/// The compiler's complaints, if it has any.
fn compile(header: &str) -> std::result::Result<(), String> {
    let mut source = header.to_owned();
    if c_char::MIN == 0 {
        // Rust's `c_char` is then `u8`, and so cannot be told from it.
        source.insert_str(0, "#include <stdint.h>\n#define char uint8_t\n");
    }
    for (_, claim) in [functions(), constants(), structs()].concat() {
        source += &claim;
    }
    let mut compiler = Command::new(std::env::var_os("CC").unwrap_or("cc".into()))
        .args(["-std=c11", "-Werror", "-fsyntax-only", "-x", "c", "-"])
        .stdin(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let input = compiler.stdin.take();
    input.unwrap().write_all(source.as_bytes()).unwrap();
    let output = compiler.wait_with_output().unwrap();
    match output.status.success() {
        true => Ok(()),
        false => Err(String::from_utf8_lossy(&output.stderr).into()),
    }
}

#[test]
fn the_header_has_the_codes_signatures_constants_and_fields() {
    compile(HEADER).unwrap_or_else(|complaints| panic!("{complaints}"));
}

#[test]
fn a_header_that_strays_is_noticed() {
    for (right, wrong) in [
        ("size_t key_len", "uint32_t key_len"),
        ("cbg_verify(const cbg_index", "cbg_verify(cbg_index"),
        ("CBG_TYPE_U64 2", "CBG_TYPE_U64 3"),
        ("double load", "uint64_t load"),
        ("uint32_t threads;", "uint32_t threads, more;"),
    ] {
        assert!(
            compile(&HEADER.replacen(right, wrong, 1)).is_err(),
            "{wrong}"
        );
    }
}

#[test]
fn the_header_names_nothing_that_the_code_lacks() {
    let in_header = |name: fn(&str) -> Option<&str>| -> BTreeSet<String> {
        HEADER.lines().filter_map(name).map(Into::into).collect()
    };
    let in_code = |claims: Claims| claims.into_iter().map(|claim| claim.0).collect();
    assert_eq!(
        in_header(|line| {
            let start = ["cbg_status ", "void ", "const char *"].map(|to| line.strip_prefix(to));
            start.into_iter().flatten().next()?.split('(').next()
        }),
        in_code(functions())
    );
    assert_eq!(
        in_header(|line| {
            let (name, value) = line.strip_prefix("#define ")?.split_once(' ')?;
            (!value.starts_with('{')).then_some(name)
        }),
        in_code(constants())
    );
    assert_eq!(
        in_header(|line| line.strip_prefix("typedef struct ")?.strip_suffix(" {")),
        in_code(structs())
    );
}
