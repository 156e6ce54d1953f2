//! The command line, signals, and the allocator.

use libc::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXCPU, c_int};
use rustix::fs::Mode;
use signal_hook::iterator::Signals;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::channel;

/// The words of the command line. The shell has expanded any wildcards.
pub use std::env::args_os as words;

/// A path to the running program, even if that has been renamed or removed. Only Linux needs one,
/// as only an ELF file can carry an archive.
pub const OWN_FILE: Option<&str> =
    if cfg!(target_os = "linux") { Some("/proc/self/exe") } else { None };

static IGNORES_BROKEN_PIPES: AtomicBool = AtomicBool::new(false);

/// Whether this process is the command. A program that only uses the library keeps its own signal
/// handlers.
static IS_COMMAND: AtomicBool = AtomicBool::new(false);

/// Has [`note_inheritance`] run before Rust's runtime starts. That runtime ignores SIGPIPE and
/// opens any closed standard stream, which would hide how the process was started.
#[doc(hidden)]
#[macro_export]
macro_rules! note_inheritance_before_main {
    () => {
        #[used]
        // SAFETY: the loader calls each function in this section once, and this function needs
        // no runtime.
        #[cfg_attr(target_vendor = "apple", unsafe(link_section = "__DATA,__mod_init_func"))]
        #[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array"))]
        static BEFORE_MAIN: extern "C" fn() = $crate::system::process::note_inheritance;
    };
}

/// Records whether SIGPIPE was ignored at the start, and keeps closed standard streams unusable.
pub extern "C" fn note_inheritance() {
    IGNORES_BROKEN_PIPES.store(is_ignored(libc::SIGPIPE), Relaxed);
    // If standard input or output is closed, /dev/null takes its descriptor. It is opened for the
    // wrong direction, so that using the stream still fails.
    for (descriptor, wrong_way) in [(0, libc::O_WRONLY), (1, libc::O_RDONLY)] {
        // SAFETY: these only ask about a descriptor, and fill the lowest that is free.
        unsafe {
            if libc::fcntl(descriptor, libc::F_GETFD) == -1 {
                libc::open(c"/dev/null".as_ptr(), wrong_way);
            }
        }
    }
}

/// Whether [`prepare`] has been called, which means that this process is the command.
pub fn is_prepared() -> bool {
    IS_COMMAND.load(Relaxed)
}

/// The signal to end by when nobody reads the output. It is `None` if the process was started with
/// SIGPIPE ignored.
pub fn signal_of_broken_pipe() -> Option<i32> {
    (!IGNORES_BROKEN_PIPES.load(Relaxed)).then_some(libc::SIGPIPE)
}

/// Sets up the signals and the allocator of the command. Call it before any thread starts.
pub fn prepare() {
    IS_COMMAND.store(true, Relaxed);
    // With this signal ignored, a write past `ulimit -f` fails like any other write.
    // SAFETY: ignoring a signal installs no code.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: these only tune the allocator, and no other thread exists yet.
    unsafe {
        // An arena for each thread would reserve 64 MiB apiece, which counts under `ulimit -v`.
        libc::mallopt(libc::M_ARENA_MAX, 1);
        // The room that is set up next must come from the heap, and stay there when it is freed.
        libc::mallopt(libc::M_TRIM_THRESHOLD, 16 << 20);
        libc::mallopt(libc::M_MMAP_THRESHOLD, 16 << 20);
        put_heap_on_huge_pages();
        // Small blocks reuse their pages; large ones go back to the system, so memory stays flat.
        libc::mallopt(libc::M_MMAP_THRESHOLD, 3 << 20);
    }
}

/// Lets the allocator use `count` arenas, unless address space is limited. Threads that do little
/// but allocate would otherwise queue for a single arena. Call it before they start.
#[cfg_attr(not(all(target_os = "linux", target_env = "gnu")), expect(unused_variables))]
pub fn allow_arenas(count: usize) {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if rustix::process::getrlimit(rustix::process::Resource::As).current.is_none() {
        // SAFETY: this only tunes the allocator.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, count.try_into().unwrap_or(1)) };
    }
}

/// Asks for huge pages for the heap. Without them, a job on a few megabytes spends a fifth of its
/// time on page faults.
///
/// The heap starts at a random address, and a huge page only at a multiple of its length. So the
/// heap is laid out in three parts:
///
/// 1. Some small pages, so that a tiny job does not pay for clearing a huge one.
/// 2. Padding up to the next huge page. It is never touched or freed, and so takes no memory.
/// 3. The huge pages.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn put_heap_on_huge_pages() {
    use super::memory::{HUGE_PAGE, advise_huge_pages};
    const ON_SMALL_PAGES: usize = 128 << 10;
    const ON_HUGE_PAGES: usize = 12 << 20;
    /// The allocator writes a header before each allocation. The padding leaves this much room for
    /// it, because a page that has been written to stays small.
    const HEADER_ROOM: usize = 1 << 10;

    let reserve = |len: usize| {
        let mut bytes = Vec::<u8>::new();
        // Without `black_box`, the compiler may leave out an allocation that is never used.
        bytes.try_reserve_exact(len).ok().map(|()| std::hint::black_box(bytes))
    };
    let Some(small) = reserve(ON_SMALL_PAGES) else { return };
    let small_end = small.as_ptr() as usize + ON_SMALL_PAGES + HEADER_ROOM;
    let Some(padding) = reserve(small_end.next_multiple_of(HUGE_PAGE) - small_end) else { return };
    let Some(huge) = reserve(ON_HUGE_PAGES + HEADER_ROOM) else { return };
    std::mem::forget(padding);
    advise_huge_pages(&huge);
    // Later allocations reuse both.
    drop(small);
    drop(huge);
}

/// Starts a thread that calls `die_by` on a fatal signal. That thread sets the handlers itself, so
/// if it cannot start, the signals keep their default action.
pub fn watch_signals(die_by: fn(i32) -> !) {
    let (ready, is_ready) = channel::<()>();
    let watcher = move || {
        let fatal = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXCPU];
        let signals = Signals::new(fatal.into_iter().filter(|&signal| !is_ignored(signal)));
        drop(ready);
        if let Ok(mut signals) = signals
            && let Some(signal) = signals.forever().next()
        {
            die_by(signal);
        }
    };
    if std::thread::Builder::new().spawn(watcher).is_ok() {
        // This returns when the watcher drops `ready`, and so has set the handlers.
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
    if let Some(mask) = umask_from_proc() {
        return mask;
    }
    // Without /proc, the mask can be read only by setting it. A strict one is set for that moment.
    let mask = rustix::process::umask(Mode::RWXG | Mode::RWXO);
    rustix::process::umask(mask);
    mask.bits() as _
}

fn umask_from_proc() -> Option<u32> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let octal = status.lines().find_map(|line| line.strip_prefix("Umask:"))?;
    u32::from_str_radix(octal.trim(), 8).ok()
}
