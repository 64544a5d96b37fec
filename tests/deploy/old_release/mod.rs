//! A process of an earlier release on the same file stays correct, or is refused.
//! `.ci/old-release.sh` builds it from `peer.rs`, and runs these tests.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use cbg::{ErrorKind, Index, Reader};

use crate::{LARGE, Site, impatient, keep_busy, let_readers_rest, put, read};

/// Is killed when it is dropped.
struct Old(Child, BufReader<ChildStdout>);

impl Old {
    fn start(site: &Site) -> Self {
        let mut command = Command::new(std::env::var_os("CBG_OLD_PEER").expect("CBG_OLD_PEER"));
        command
            .arg(&site.path)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let answers = BufReader::new(child.stdout.take().unwrap());
        Self(child, answers)
    }

    fn send(&mut self, command: &str) {
        writeln!(self.0.stdin.as_mut().unwrap(), "{command}").unwrap();
    }

    #[track_caller]
    fn hear(&mut self, expected: &str) {
        let mut answer = String::new();
        self.1.read_line(&mut answer).unwrap();
        assert!(answer.contains(expected), "{answer}");
    }

    #[track_caller]
    fn expect(&mut self, command: &str, answer: &str) {
        self.send(command);
        self.hear(answer);
    }

    #[track_caller]
    fn run(&mut self, commands: &[&str]) {
        for command in commands {
            self.expect(command, "ok\n");
        }
    }
}

impl Drop for Old {
    fn drop(&mut self) {
        self.0.kill().unwrap();
        self.0.wait().unwrap();
    }
}

#[test]
#[ignore = "needs a build of an earlier release"]
fn an_old_reader_follows_a_new_writer_and_keeps_its_bytes() {
    let site = Site::with_index(2_000_000);
    let (mut old, _follower) = (Old::start(&site), Reader::open(&site.path).unwrap());
    let inode = site.inode();
    for value in [2, 4] {
        old.run(&["hold"]);
        // Enough pages to be written back, if no reader is in the way.
        put(&mut site.writer(), 0..9000, value);
        old.expect("read 8999", &format!("Some({value})"));
        old.expect("held 0", &format!("Some({})", value - 1));
        old.run(&["let-go"]);
        let mut writer = site.writer();
        put(&mut writer, 0..9000, value + 1);
        old.expect("read 8999", &format!("Some({})", value + 1));
    }
    old.expect("read 0", "Some(5)");
    assert_eq!((site.inode(), site.file_count()), (inode, 1));
}

#[test]
#[ignore = "needs a build of an earlier release"]
fn a_new_reader_follows_an_old_writer_and_keeps_its_bytes() {
    let site = Site::with_index(LARGE);
    let (mut old, reader) = (Old::start(&site), Reader::open(&site.path).unwrap());
    let inode = site.inode();
    for value in 2..100 {
        keep_busy(&reader);
        if value % 10 == 2 {
            old.run(&["open"]);
        }
        keep_busy(&reader);
        old.run(&[&format!("put 0 {value}")]);
        assert_eq!(read(&reader, 0), Some(value));
        if value % 10 == 1 {
            let_readers_rest();
            old.run(&["close"]);
        }
    }
    assert_eq!(
        site.inode(),
        inode,
        "the reader has let it make its checkpoints"
    );
    let (guard, index) = (reader.read().unwrap(), Index::open(&site.path).unwrap());
    old.run(&["put 1 7", "close"]);
    assert_eq!(
        [&*guard, &index].map(|it| it.get_as(1_u64).unwrap()),
        [Some(1_u64); 2]
    );
    assert_eq!(read(&reader, 1), Some(7));
}

#[test]
#[ignore = "needs a build of release 0.1.0"]
fn an_old_writer_is_refused_for_as_long_as_it_could_do_harm() {
    let site = Site::with_index(LARGE);
    let (mut old, mut writer) = (Old::start(&site), site.writer());
    old.expect("open", "another writer");
    put(&mut writer, 0..1, 2);
    fs::remove_file(site.side("lock")).unwrap();
    old.expect("open", "upgrade cbg");
    // This one has only a mark, which the old writer would not see.
    let index = Index::open(&site.path).unwrap();
    writer.close().unwrap();
    old.expect("open", "upgrade cbg");
    drop(index);
    site.writer().close().unwrap();
    old.run(&["open", "put 1 3"]);
    assert_eq!(
        impatient().open(&site.path).unwrap_err().kind(),
        &ErrorKind::Busy
    );
    old.run(&["close"]);
    assert_eq!([site.value(0), site.value(1)], [Some(2), Some(3)]);
}

#[test]
#[ignore = "needs a build of release 0.1.0"]
fn a_commit_of_an_old_writer_that_came_in_without_the_lock_file_is_kept() {
    for is_held in [false, true] {
        let site = Site::with_index(LARGE);
        // Under a reader the old writer leaves the stamp as it is.
        let _index = is_held.then(|| Index::open(&site.path).unwrap());
        let mut writer = site.writer();
        let mut tx = writer.transaction().unwrap();
        tx.insert(0_u64, 2_u64).unwrap();
        fs::remove_file(site.side("lock")).unwrap();
        Old::start(&site).run(&["open", "put 1 3"]);
        assert_eq!(tx.commit().unwrap_err().kind(), &ErrorKind::Replaced);
        put(&mut writer, 2..3, 4);
        assert_eq!([0, 1, 2].map(|key| site.value(key)), [1, 3, 4].map(Some));
    }
}

#[test]
#[ignore = "needs a build of release 0.2.0 or later"]
fn old_and_new_writers_exclude_each_other_even_without_the_lock_file() {
    let site = Site::with_index(LARGE);
    let (mut old, mut writer) = (Old::start(&site), site.writer());
    put(&mut writer, 0..1, 2);
    fs::remove_file(site.side("lock")).unwrap();
    old.expect("open", "another writer");
    writer.close().unwrap();
    old.run(&["open", "put 1 3"]);
    fs::remove_file(site.side("lock")).unwrap();
    assert_eq!(
        impatient().open(&site.path).unwrap_err().kind(),
        &ErrorKind::Busy
    );
    old.run(&["close"]);
    assert_eq!([site.value(0), site.value(1)], [Some(2), Some(3)]);
}

#[test]
#[ignore = "needs a build of an earlier release"]
fn the_journal_of_a_killed_old_writer_is_carried_on_beside_a_reader() {
    let site = Site::with_index(LARGE);
    let (inode, index) = (site.inode(), Index::open(&site.path).unwrap());
    Old::start(&site).run(&["open", "put 0 2"]);
    put(&mut site.writer(), 1..2, 3);
    assert_eq!(
        (site.value(1), site.inode(), site.file_count()),
        (Some(3), inode, 2)
    );
    assert_eq!(index.get_as(0_u64).unwrap(), Some(1_u64));
    drop(index);
    Old::start(&site).run(&["open", "put 2 4", "close"]);
    assert_eq!([0, 1, 2].map(|key| site.value(key)), [2, 3, 4].map(Some));
}
