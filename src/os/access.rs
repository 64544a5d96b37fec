//! Giving a new file the owner, permissions, ACL and extended attributes of an index.

use std::fs::{self, File, Metadata};
use std::io;
use std::path::Path;

/// Lets whoever may use the file at `old`, if there is one, use `file` alike. The
/// owner and group are kept as far as this process may.
pub(super) fn inherit(file: &File, old: &Path) -> io::Result<()> {
    let metadata = match super::naming::find(old, |old| fs::metadata(old)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
        other => other?,
    };
    attributes::copy(file, old)?;
    inherit_owner(file, &metadata);
    file.set_permissions(metadata.permissions())
}

/// Lets anyone open an empty lock file, whatever the umask, and the index's owner remove it.
pub(super) fn open_to_all(file: &File, index: &Path) {
    // A file system that refuses this has no permissions to shut anybody out with.
    #[cfg(unix)]
    drop(file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o644)));
    if let Ok(metadata) = fs::metadata(index) {
        inherit_owner(file, &metadata);
    }
}

#[cfg(unix)]
fn inherit_owner(file: &File, old: &Metadata) {
    use std::os::unix::fs::{MetadataExt, fchown};
    let _ = fchown(file, Some(old.uid()), Some(old.gid()))
        .or_else(|_| fchown(file, None, Some(old.gid())));
}

#[cfg(not(unix))]
fn inherit_owner(_: &File, _: &Metadata) {}

#[cfg(target_os = "linux")]
mod attributes {
    use std::fs::File;
    use std::io;
    use std::path::Path;

    use rustix::fs::{XattrFlags, fremovexattr, fsetxattr, getxattr, listxattr};
    use rustix::io::Errno;

    /// Linux allows no longer value, and no longer list of names.
    const LONGEST: usize = 64 << 10;
    const ACL: &[u8] = b"system.posix_acl_access";
    /// These vouch for the old file's bytes.
    const SEALS: [&[u8]; 2] = [b"security.ima", b"security.evm"];

    pub(super) fn copy(file: &File, old: &Path) -> io::Result<()> {
        let (mut list, mut value) = (vec![0; LONGEST], vec![0; LONGEST]);
        let len = match listxattr(old, &mut list[..]) {
            Err(Errno::NOTSUP | Errno::NOSYS) => return Ok(()),
            other => other?,
        };
        let mut names: Vec<_> = list[..len].split(|&byte| byte == 0).collect();
        names.retain(|name| !name.is_empty() && !SEALS.contains(name));
        // The ACL may take away the right to set the others.
        names.sort_by_key(|&name| name == ACL);
        // The folder may have given the new file an ACL that the old one lacks.
        let _ = fremovexattr(file, ACL);
        for name in names {
            let copied = getxattr(old, name, &mut value[..])
                .and_then(|len| fsetxattr(file, name, &value[..len], XattrFlags::empty()));
            match copied {
                Ok(()) | Err(Errno::NODATA) => {}
                // Like the owner, a label may be beyond this process's rights.
                Err(Errno::PERM | Errno::ACCESS | Errno::NOTSUP) if name != ACL => {}
                Err(error) => {
                    let (name, error) = (name.escape_ascii(), io::Error::from(error));
                    let message = format!("the attribute {name} cannot be kept: {error}");
                    return Err(io::Error::new(error.kind(), message));
                }
            }
        }
        Ok(())
    }
}

#[cfg(not(target_os = "linux"))]
mod attributes {
    pub(super) fn copy(_: &std::fs::File, _: &std::path::Path) -> std::io::Result<()> {
        Ok(())
    }
}
