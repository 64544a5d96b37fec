//! A forked child that runs a closure, in step with the test.

use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::panic::{self, AssertUnwindSafe};
use std::time::Duration;

/// One end of the line between a test and its child.
pub struct Line(UnixStream);

impl Line {
    /// Returns when the other side has called it too.
    pub fn meet(&self) {
        (&self.0).write_all(b".").unwrap();
        let met = (&self.0).read_exact(&mut [0]);
        met.expect("the other process has failed, or hangs");
    }
}

pub struct Child {
    pid: libc::pid_t,
    line: Line,
}

impl Child {
    /// The child runs `work` and ends without dropping anything else.
    pub fn fork(work: impl FnOnce(&Line)) -> Self {
        let (ours, theirs) = UnixStream::pair().unwrap();
        for end in [&ours, &theirs] {
            end.set_read_timeout(Some(Duration::from_secs(300)))
                .unwrap();
        }
        // SAFETY: the child only runs `work`, and the C library keeps its allocator usable.
        let pid = unsafe { libc::fork() };
        assert!(pid >= 0, "{}", io::Error::last_os_error());
        if pid > 0 {
            // What the closure owns stays the parent's to drop, and is not dropped here.
            std::mem::forget(work);
            return Self {
                pid,
                line: Line(ours),
            };
        }
        drop(ours);
        let line = Line(theirs);
        let outcome = panic::catch_unwind(AssertUnwindSafe(|| work(&line)));
        if let Err(panic) = &outcome {
            // The harness has captured the usual message in this process's memory.
            let _ = writeln!(
                io::stderr(),
                "in a child: {:?}",
                panic.downcast_ref::<String>()
            );
        }
        // SAFETY: it takes no pointer.
        unsafe { libc::_exit(outcome.is_err().into()) }
    }

    /// Runs `work` in a child, which must succeed.
    pub fn run(work: impl FnOnce()) {
        Self::fork(|_| work()).finish();
    }

    pub fn meet(&self) {
        self.line.meet();
    }

    /// Waits for the child, which must succeed.
    pub fn finish(mut self) {
        let ended = self.line.0.read(&mut [0]);
        assert_eq!(ended.expect("the child hangs"), 0);
        assert_eq!(self.reap(), 0, "the child has failed");
    }

    /// Returns the line, on which the child's own children may be waiting.
    pub fn kill(self) -> Line {
        Line(self.line.0.try_clone().unwrap())
    }

    fn reap(&mut self) -> i32 {
        let mut status = -1;
        // SAFETY: the pointer is to a live integer.
        unsafe { libc::waitpid(std::mem::take(&mut self.pid), &raw mut status, 0) };
        status
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        if self.pid > 0 {
            // SAFETY: it takes no pointer, and the child is not yet waited for, so the number is its.
            unsafe { libc::kill(self.pid, libc::SIGKILL) };
            self.reap();
        }
    }
}

/// Tells the test that the child is ready, and stays until it is killed.
pub fn await_death(line: &Line) {
    line.meet();
    let _ = (&line.0).read(&mut [0]);
}

/// Gives this child mounts of its own. Where the system forbids it, the test is [`skipped`].
pub fn own_mounts() -> bool {
    // SAFETY: none of these calls takes a pointer.
    let (user, group) = unsafe { (libc::geteuid(), libc::getegid()) };
    // SAFETY: as above.
    let unshare = |flags| unsafe { libc::unshare(flags) } == 0;
    let write = |file, text: String| std::fs::write(format!("/proc/self/{file}"), text).is_ok();
    let is_apart = unshare(libc::CLONE_NEWNS)
        || (unshare(libc::CLONE_NEWUSER | libc::CLONE_NEWNS)
            && write("setgroups", "deny".into())
            && write("uid_map", format!("0 {user} 1"))
            && write("gid_map", format!("0 {group} 1")));
    (is_apart && mount("none", "/", "", libc::MS_REC | libc::MS_PRIVATE, "")) || skipped("mounts")
}

pub fn mount(source: &str, target: &str, kind: &str, flags: libc::c_ulong, data: &str) -> bool {
    let texts = [source, target, kind, data].map(|text| std::ffi::CString::new(text).unwrap());
    let [source, target, kind, data] = texts.each_ref().map(|text| text.as_ptr());
    // SAFETY: the strings outlive the call.
    unsafe { libc::mount(source, target, kind, flags, data.cast()) == 0 }
}

/// Says that a test cannot run here, and returns false. With `CBG_TEST_STRICT=1` the test fails.
pub fn skipped(needs: &str) -> bool {
    let thread = std::thread::current();
    let test = thread.name().unwrap_or("this test");
    assert!(
        std::env::var_os("CBG_TEST_STRICT").is_none_or(|strict| strict != "1"),
        "{test} needs {needs}; set CBG_TEST_STRICT=0 to skip it"
    );
    // Not `eprintln!`, which the harness hides when a test passes.
    let _ = io::stderr().write_all(format!("\nSKIPPED: {test} needs {needs}\n").as_bytes());
    false
}
