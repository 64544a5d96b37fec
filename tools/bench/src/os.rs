//! The page cache, mappings and resource counters of Linux. Only the benchmark's own files and
//! memory are touched.
#![allow(unsafe_code)]

use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, ExitStatus};
use std::time::Duration;

use anyhow::{Context, Result};
use clap::ValueEnum;
use memmap2::{Advice, Mmap, MmapMut};

pub const PAGE: u64 = cbg::PAGE_SIZE as u64;
const HUGE_PAGE: usize = 2 << 20;
/// From Linux 6.1. The libc crate has it for glibc only.
const MADV_COLLAPSE: i32 = 25;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Pages {
    /// 2 MiB, where the kernel and file system can
    Huge,
    /// 4 KiB
    Small,
}

fn open(path: &Path) -> Result<File> {
    File::open(path).with_context(|| format!("cannot open {}", path.display()))
}

pub fn map(path: &Path) -> Result<Mmap> {
    // SAFETY: the file is in the run's private folder, and is not changed while it is mapped.
    Ok(unsafe { Mmap::map(&open(path)?) }?)
}

pub fn sync(path: &Path) -> Result<()> {
    Ok(open(path)?.sync_all()?)
}

/// An empty range means the whole file.
pub fn advise_file(file: &File, bytes: Range<u64>, advice: i32) -> io::Result<()> {
    let (start, len) = (bytes.start as _, (bytes.end - bytes.start) as _);
    // SAFETY: the call takes no pointer, and the descriptor is open.
    match unsafe { libc::posix_fadvise(file.as_raw_fd(), start, len, advice) } {
        0 => Ok(()),
        code => Err(io::Error::from_raw_os_error(code)),
    }
}

/// Drops a file from the page cache. Pages that are still mapped would stay.
pub fn evict(path: &Path) -> Result<()> {
    let file = open(path)?;
    file.sync_all()?;
    Ok(advise_file(&file, 0..0, libc::POSIX_FADV_DONTNEED)?)
}

/// Which of a file's pages are in the page cache.
pub fn cached_pages(path: &Path) -> Result<Vec<bool>> {
    let map = map(path)?;
    let mut states = vec![0_u8; map.len().div_ceil(PAGE as usize)];
    // SAFETY: the range is mapped, and `states` has a byte for each page, as none is smaller.
    if unsafe { libc::mincore(map.as_ptr() as _, map.len(), states.as_mut_ptr()) } != 0 {
        return Err(io::Error::last_os_error().into());
    }
    Ok(states.into_iter().map(|state| state & 1 == 1).collect())
}

/// Leaves just the `wanted` pages of a file in the page cache. It must not be mapped.
pub fn cache_only(path: &Path, wanted: &[bool]) -> Result<()> {
    let file = open(path)?;
    advise_file(&file, 0..0, libc::POSIX_FADV_RANDOM)?;
    let cached = cached_pages(path)?;
    let differing = |wish| {
        let pages = wanted.iter().zip(&cached).zip((0..).step_by(PAGE as usize));
        pages.filter_map(move |((&wanted, &cached), at)| {
            (wanted == wish && cached != wish).then_some(at..at + PAGE)
        })
    };
    for (wish, advice) in [
        (false, libc::POSIX_FADV_DONTNEED),
        (true, libc::POSIX_FADV_WILLNEED),
    ] {
        differing(wish).try_for_each(|page| advise_file(&file, page, advice))?;
    }
    Ok(differing(true).try_for_each(|page| file.read_exact_at(&mut [0], page.start))?)
}

/// Reads a file into the page cache afresh. Otherwise the size of its pages would follow from
/// the size of the writes that made it.
pub fn reload(path: &Path, pages: Pages) -> Result<()> {
    evict(path)?;
    if pages == Pages::Huge {
        for _ in 0..2 {
            if read_in_huge_pages(path)? {
                return Ok(());
            }
            evict(path)?;
            gather_huge_pages(path.metadata()?.len() as usize)?;
        }
        read_in_huge_pages(path)?;
    } else {
        let file = open(path)?;
        advise_file(&file, 0..0, libc::POSIX_FADV_RANDOM)?;
        let mut reader = io::BufReader::with_capacity(8 << 20, file);
        io::copy(&mut reader, &mut io::sink())?;
    }
    Ok(())
}

/// False if the file got too few of them.
fn read_in_huge_pages(path: &Path) -> Result<bool> {
    let map = map(path)?;
    // A kernel without huge pages refuses, and then nobody gets them.
    let refused = map.advise(Advice::HugePage).is_err();
    let touched = map.iter().step_by(PAGE as usize).fold(0, |a, b| a ^ b);
    std::hint::black_box(touched);
    let possible = 100.0 * (map.len() - map.len() % HUGE_PAGE) as f64 / map.len() as f64;
    Ok(refused || huge_percent(path)? >= 0.95 * possible)
}

/// The page cache takes only huge pages that are free already. For the heap, the kernel compacts
/// memory to make them, so this takes some for the heap and frees them.
fn gather_huge_pages(bytes: usize) -> Result<()> {
    let mut room = MmapMut::map_anon(bytes + 2 * HUGE_PAGE)?;
    room.advise(Advice::HugePage)?;
    room.iter_mut()
        .step_by(HUGE_PAGE)
        .for_each(|byte| *byte = 1);
    std::hint::black_box(room);
    Ok(())
}

#[derive(Default)]
struct Mapping {
    addresses: Range<usize>,
    writable: bool,
    name: String,
    resident_kib: u64,
    huge_kib: u64,
}

impl Mapping {
    fn is_heap(&self) -> bool {
        self.writable && matches!(self.name.as_str(), "" | "[heap]")
    }

    /// Advice is a hint: where it fails, the table's share of huge pages shows it.
    fn advise(&self, advice: i32) {
        // SAFETY: callers pass only advice that leaves the memory's contents as they are.
        unsafe { libc::madvise(self.addresses.start as _, self.addresses.len(), advice) };
    }
}

fn mappings() -> Result<Vec<Mapping>> {
    let mut all: Vec<Mapping> = Vec::new();
    for line in fs::read_to_string("/proc/self/smaps")?.lines() {
        let fields: Vec<_> = line.split_whitespace().collect();
        if let Some((start, end)) = fields[0].split_once('-') {
            all.push(Mapping {
                addresses: usize::from_str_radix(start, 16)?..usize::from_str_radix(end, 16)?,
                writable: fields[1].contains('w'),
                name: line.splitn(6, ' ').nth(5).unwrap_or("").trim().to_owned(),
                ..Mapping::default()
            });
        } else if let Some(last) = all.last_mut() {
            match fields[0] {
                "Rss:" => last.resident_kib = fields[1].parse()?,
                "FilePmdMapped:" | "AnonHugePages:" => last.huge_kib += fields[1].parse::<u64>()?,
                _ => {}
            }
        }
    }
    Ok(all)
}

/// Fills the page tables of every mapped file in `folder`, so that no timed lookup faults, and
/// gives contestants that live on the heap the same pages as those that live in files.
pub fn settle_memory(folder: &Path, pages: Pages) -> Result<()> {
    for mapping in mappings()? {
        if Path::new(&mapping.name).starts_with(folder) {
            mapping.advise(libc::MADV_POPULATE_READ);
        } else if mapping.is_heap() && pages == Pages::Huge {
            mapping.advise(MADV_COLLAPSE);
        }
    }
    Ok(())
}

/// Turns read-ahead off for a file that a peer has mapped or opened.
pub fn advise_random(path: &Path) -> Result<()> {
    for entry in fs::read_dir("/proc/self/fd")? {
        let entry = entry?;
        if fs::read_link(entry.path()).is_ok_and(|target| target == path) {
            let descriptor = entry.file_name().to_string_lossy().parse()?;
            // SAFETY: the call takes no pointer, and advice changes nothing that is read.
            unsafe { libc::posix_fadvise(descriptor, 0, 0, libc::POSIX_FADV_RANDOM) };
        }
    }
    for mapping in mappings()? {
        if Path::new(&mapping.name) == path {
            mapping.advise(libc::MADV_RANDOM);
        }
    }
    Ok(())
}

/// The percentage of a mapped file that lies in huge pages; of the heap, if it is not mapped.
pub fn huge_percent(path: &Path) -> Result<f64> {
    let (mut ours, others): (Vec<_>, Vec<_>) = mappings()?
        .into_iter()
        .partition(|mapping| Path::new(&mapping.name) == path);
    if ours.is_empty() {
        ours.extend(others.into_iter().filter(Mapping::is_heap));
    }
    let huge: u64 = ours.iter().map(|mapping| mapping.huge_kib).sum();
    let resident: u64 = ours.iter().map(|mapping| mapping.resident_kib).sum();
    Ok(100.0 * huge as f64 / resident.max(1) as f64)
}

/// What the kernel has counted for a process.
pub struct Usage {
    pub peak_resident_bytes: u64,
    /// Pages that came from the disk, read-ahead included.
    pub pages_read: f64,
    /// Of all threads, in the program and in the kernel.
    pub cpu: Duration,
}

impl Usage {
    fn filled_by(call: impl FnOnce(*mut libc::rusage) -> i32) -> io::Result<Self> {
        // SAFETY: `rusage` holds only integers.
        let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
        if call(&raw mut usage) < 0 {
            return Err(io::Error::last_os_error());
        }
        let time =
            |time: libc::timeval| Duration::new(time.tv_sec as u64, time.tv_usec as u32 * 1000);
        Ok(Self {
            cpu: time(usage.ru_utime) + time(usage.ru_stime),
            peak_resident_bytes: usage.ru_maxrss as u64 * 1024,
            pages_read: usage.ru_inblock as f64 * 512.0 / PAGE as f64,
        })
    }
}

pub fn own_usage() -> io::Result<Usage> {
    // SAFETY: `usage` points to a live `rusage`.
    Usage::filled_by(|usage| unsafe { libc::getrusage(libc::RUSAGE_SELF, usage) })
}

pub fn wait(child: Child) -> io::Result<(ExitStatus, Usage)> {
    let mut status = 0;
    // SAFETY: both pointers are live, and nobody else can wait for a child that we own.
    let wait = |usage| unsafe { libc::wait4(child.id() as _, &raw mut status, 0, usage) };
    let usage = Usage::filled_by(wait)?;
    Ok((ExitStatus::from_raw(status), usage))
}
