//! Hints about the process's own memory.
#![allow(unsafe_code)]

/// Asks for the pages of a buffer that is about to be filled. One call costs less than a fault for each.
#[cfg_attr(not(target_os = "linux"), allow(unused_variables, clippy::ptr_arg))]
pub(crate) fn populate(buffer: &mut Vec<u8>) {
    #[cfg(target_os = "linux")]
    {
        let spare = buffer.spare_capacity_mut();
        let skipped = spare.as_ptr().align_offset(4096).min(spare.len());
        let pages = &mut spare[skipped..];
        // SAFETY: the range is the buffer's own, and this advice changes no byte. A system
        // that lacks it, or has larger pages, may refuse it, and faults then do the work.
        unsafe {
            libc::madvise(
                pages.as_mut_ptr().cast(),
                pages.len(),
                libc::MADV_POPULATE_WRITE,
            )
        };
    }
}
