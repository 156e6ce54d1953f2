//! The command line, signals, and the allocator.

use libc::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXCPU, c_int};
use rustix::fs::Mode;
use signal_hook::iterator::Signals;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::channel;

/// The shell has expanded the wildcards.
pub use std::env::args_os as words;

/// The running program, even if that has been renamed or removed. Only an ELF file can carry an archive.
pub const OWN_FILE: Option<&str> =
    if cfg!(target_os = "linux") { Some("/proc/self/exe") } else { None };

static IGNORES_BROKEN_PIPES: AtomicBool = AtomicBool::new(false);

/// Whether this process is the command. A program that only uses the library keeps its own signals.
static IS_COMMAND: AtomicBool = AtomicBool::new(false);

/// Has [`note_inheritance`] run before Rust's own start, which hides both things that it looks at.
#[doc(hidden)]
#[macro_export]
macro_rules! note_inheritance_before_main {
    () => {
        #[used]
        // SAFETY: the loader calls each function in this section once, and this one needs no runtime.
        #[cfg_attr(target_vendor = "apple", unsafe(link_section = "__DATA,__mod_init_func"))]
        #[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array"))]
        static BEFORE_MAIN: extern "C" fn() = $crate::system::process::note_inheritance;
    };
}

pub extern "C" fn note_inheritance() {
    IGNORES_BROKEN_PIPES.store(is_ignored(libc::SIGPIPE), Relaxed);
    // A closed input or output is opened the wrong way round, so that using it fails.
    for (descriptor, wrong_way) in [(0, libc::O_WRONLY), (1, libc::O_RDONLY)] {
        // SAFETY: these only ask about a descriptor, and fill the lowest that is free.
        unsafe {
            if libc::fcntl(descriptor, libc::F_GETFD) == -1 {
                libc::open(c"/dev/null".as_ptr(), wrong_way);
            }
        }
    }
}

pub fn is_prepared() -> bool {
    IS_COMMAND.load(Relaxed)
}

/// What ends a program whose output nobody reads, unless it was started with that ignored.
pub fn signal_of_broken_pipe() -> Option<i32> {
    (!IGNORES_BROKEN_PIPES.load(Relaxed)).then_some(libc::SIGPIPE)
}

pub fn prepare() {
    IS_COMMAND.store(true, Relaxed);
    // SAFETY: ignoring a signal installs no code. A write past `ulimit -f` then fails like any other.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: these only tune the allocator, and no other thread exists yet.
    unsafe {
        // An arena for each thread would reserve 64 MiB apiece, which counts under `ulimit -v`.
        libc::mallopt(libc::M_ARENA_MAX, 1);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 16 << 20);
        libc::mallopt(libc::M_MMAP_THRESHOLD, 16 << 20);
        put_heap_on_huge_pages();
        // Small blocks reuse their pages; large ones go back to the system, so memory stays flat.
        libc::mallopt(libc::M_MMAP_THRESHOLD, 3 << 20);
    }
}

/// Threads that do little but allocate would queue for the one arena. Call it before they start.
#[cfg_attr(not(all(target_os = "linux", target_env = "gnu")), expect(unused_variables))]
pub fn allow_arenas(count: usize) {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if rustix::process::getrlimit(rustix::process::Resource::As).current.is_none() {
        // SAFETY: this only tunes the allocator.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, count.try_into().unwrap_or(1)) };
    }
}

/// A file of a few megabytes spends a fifth of its time on the faults of small pages. The start of
/// the heap is left as it is, so that a tiny file does not pay for clearing a large one.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn put_heap_on_huge_pages() {
    let (mut heap, skipped) = (Vec::<u8>::new(), 256 << 10);
    if heap.try_reserve_exact(12 << 20).is_ok() {
        let start = (heap.as_ptr() as usize + skipped).next_multiple_of(skipped);
        // SAFETY: the range lies inside the allocation, and this advice changes no contents.
        unsafe {
            libc::madvise(start as *mut _, heap.capacity() - 2 * skipped, libc::MADV_HUGEPAGE)
        };
    }
}

/// The handlers are set from the watching thread: if it cannot start, signals keep their default.
pub fn watch_signals(die_by: fn(i32) -> !) {
    let (ready, is_ready) = channel::<()>();
    let watcher = move || {
        let fatal = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXCPU];
        let signals = Signals::new(fatal.into_iter().filter(|&signal| !is_ignored(signal)));
        drop(ready);
        if let Some(signal) = signals.ok().and_then(|mut signals| signals.forever().next()) {
            die_by(signal);
        }
    };
    if std::thread::Builder::new().spawn(watcher).is_ok() {
        let _ = is_ready.recv();
    }
}

fn is_ignored(signal: c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut current);
        current.sa_sigaction == libc::SIG_IGN
    }
}

/// Ends the process as `signal` would have.
pub fn exit_by(signal: i32) -> ! {
    let _ = signal_hook::low_level::emulate_default_handler(signal);
    std::process::exit(128 + signal)
}

/// The signal that ended a child, if one did.
pub fn signal_of(child: ExitStatus) -> Option<i32> {
    child.signal()
}

/// The permission bits that new files are to lack.
pub fn umask() -> u32 {
    let told = || {
        let status = std::fs::read_to_string("/proc/self/status").ok()?;
        u32::from_str_radix(status.lines().find_map(|line| line.strip_prefix("Umask:"))?.trim(), 8)
            .ok()
    };
    // Elsewhere it can be read only by setting it. The strictest one stands in for that moment.
    told().unwrap_or_else(|| {
        let mask = rustix::process::umask(Mode::RWXG | Mode::RWXO);
        rustix::process::umask(mask);
        mask.bits() as _
    })
}
