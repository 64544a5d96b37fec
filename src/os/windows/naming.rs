//! Replacing and removing files that are in use.
//!
//! Windows may refuse to replace a file that is open or mapped, and a deleted one may keep its
//! name until it is closed. But either can be renamed. So a file in the way first steps aside,
//! to `NAME-cbg-old`, and is the index for as long as nothing has the name `NAME`. Once it is
//! not needed it moves on to `NAME-cbg-gone-N`, and is deleted there.

use std::fs::{self, File};
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use windows_sys::Win32::Foundation::ERROR_SHARING_VIOLATION;
use windows_sys::Win32::Storage::FileSystem::{
    DELETE, FILE_FLAG_DELETE_ON_CLOSE, FILE_WRITE_ATTRIBUTES,
};

use super::handle;
use crate::os::files::{Identity, is_absent};
use crate::os::names::{beside, folder_of, follow_links};

/// How long to wait for a program, such as a virus scanner, that lets nobody rename its file.
const PATIENCE: Duration = Duration::from_secs(2);
const PAUSE: Duration = Duration::from_millis(5);
const GONE: &str = "-cbg-gone-";
/// The most replaced versions of one file that readers may keep open.
const SPARE_NAMES: u32 = 10_000;

fn aside(path: &Path) -> PathBuf {
    beside(path, "-cbg-old")
}

/// Runs `step` while no other process moves a file to or from this name, and again if it is refused.
pub(in crate::os) fn in_turn<T>(
    path: &Path,
    mut step: impl FnMut() -> io::Result<T>,
) -> io::Result<T> {
    let mut options = File::options();
    options.write(true).create(true).truncate(false);
    options
        .share_mode(0)
        .custom_flags(FILE_FLAG_DELETE_ON_CLOSE);
    let turn = beside(path, "-cbg-turn");
    patiently(|| options.open(&turn).and_then(|_turn| step()))
}

/// Gives a file another name, replacing any file of that name. The caller is [`in_turn`].
pub(in crate::os) fn rename(from: &Path, to: &Path) -> io::Result<()> {
    let renamed = match fs::rename(from, to) {
        Err(error) if is_refusal(&error) && to.is_file() => {
            // If it is the new file that is in use, the old one stays.
            handle::open(from, DELETE)?;
            let _ = settle(to);
            fs::rename(to, aside(to)).and_then(|()| fs::rename(from, to))
        }
        outcome => outcome,
    };
    // If this fails, readers still find the index, and the next writer tries again.
    let _ = settle(to);
    renamed
}

/// Removes a file's name, so that another file can have it at once.
pub(in crate::os) fn remove(path: &Path) -> io::Result<()> {
    if fs::symlink_metadata(path)?.is_dir() {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    patiently(|| discard(path, path))
}

/// Ends a replacement that was cut short, or waits for the end of one that is under way.
pub(crate) fn recover(path: &Path) -> io::Result<()> {
    match fs::symlink_metadata(aside(path)) {
        Err(error) if is_absent(&error) => Ok(()),
        _ => in_turn(path, || settle(path)),
    }
}

/// The file that stepped aside returns, or goes. The caller has the turn.
fn settle(path: &Path) -> io::Result<()> {
    let settled = match fs::symlink_metadata(path) {
        Ok(_) => discard(&aside(path), path),
        Err(error) if is_absent(&error) => fs::rename(aside(path), path),
        Err(error) => Err(error),
    };
    settled.or_else(unless_absent)
}

/// Has `look` look at the index of this name, even while that has stepped aside.
pub(in crate::os) fn find<T>(path: &Path, look: impl Fn(&Path) -> io::Result<T>) -> io::Result<T> {
    /// Each miss of both names takes another replacement, ending just between the two looks.
    const ROUNDS: usize = 3;
    let mut found = look(path);
    for _ in 0..ROUNDS {
        found = match &found {
            Err(error) if is_absent(error) => {
                look(&aside(&follow_links(path)?)).or_else(|_| look(path))
            }
            // A file is refused for a moment while one rename replaces it.
            Err(error) if is_refusal(error) => {
                std::thread::sleep(PAUSE);
                look(path)
            }
            _ => break,
        };
    }
    found
}

/// Whether the file was at `path`, and now only waits to be deleted.
pub(in crate::os) fn is_discarded(file: &File, path: &Path) -> bool {
    let Ok(file) = Identity::of(file) else {
        return false;
    };
    let is_it = |path: &Path| matches!(Identity::at(path), Ok(Some(it)) if it.is_same_file(file));
    let is_gone = |entry: fs::DirEntry| {
        entry.file_name().to_string_lossy().contains(GONE) && is_it(&entry.path())
    };
    is_it(&aside(path)) || fs::read_dir(folder_of(path)).is_ok_and(|it| it.flatten().any(is_gone))
}

/// Moves a file to a spare name made of `stem`, and deletes it as soon as Windows will.
/// One that outlasts this is overwritten or deleted by a later call.
fn discard(path: &Path, stem: &Path) -> io::Result<()> {
    let spare = |number: u32| beside(stem, &format!("{GONE}{number}"));
    // A file that waits to be deleted may not even be looked at.
    let is_taken = |name: &Path| !fs::symlink_metadata(name).is_err_and(|error| is_absent(&error));
    let mut number = 0;
    while let Err(error) = fs::rename(path, spare(number)) {
        if !is_refusal(&error) || !is_taken(&spare(number)) || number == SPARE_NAMES {
            return Err(error);
        }
        number += 1;
    }
    let later = (number..).map(spare).take_while(|name| name.exists());
    (0..number)
        .map(spare)
        .chain(later)
        .for_each(|name| delete(&name));
    Ok(())
}

fn delete(path: &Path) {
    if fs::remove_file(path).is_err() {
        let _ = allow_deleting(path);
        // A mapped file cannot be deleted now, but can when its last handle is closed.
        let mut options = File::options();
        options.custom_flags(FILE_FLAG_DELETE_ON_CLOSE);
        drop(options.access_mode(DELETE).open(path));
    }
}

/// Clears the read-only attribute, unless the file has another name that would lose it too.
fn allow_deleting(path: &Path) -> io::Result<()> {
    let file = handle::open(path, FILE_WRITE_ATTRIBUTES)?;
    let mut permissions = file.metadata()?.permissions();
    if !permissions.readonly() || handle::links(&file)? > 1 {
        return Ok(());
    }
    #[allow(clippy::permissions_set_readonly_false)]
    permissions.set_readonly(false);
    file.set_permissions(permissions)
}

fn unless_absent(error: io::Error) -> io::Result<()> {
    is_absent(&error).then_some(()).ok_or(error)
}

fn is_unshared(error: &io::Error) -> bool {
    error.raw_os_error() == Some(ERROR_SHARING_VIOLATION as i32)
}

/// A file that is in use gives the same error as one that this user may not touch.
fn is_refusal(error: &io::Error) -> bool {
    is_unshared(error) || error.kind() == io::ErrorKind::PermissionDenied
}

/// Repeats a step for as long as it is refused, within [`PATIENCE`].
fn patiently<T>(mut step: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    let start = Instant::now();
    loop {
        match step() {
            Err(error) if is_refusal(&error) && start.elapsed() < PATIENCE => {}
            Err(error) if is_unshared(&error) => {
                let message = "another program has the file open, and Windows lets nobody \
                               replace or remove it meanwhile; close that program";
                return Err(io::Error::new(io::ErrorKind::ResourceBusy, message));
            }
            outcome => return outcome,
        }
        std::thread::sleep(PAUSE);
    }
}
