//! The command line, and Ctrl-C.

use std::process::ExitStatus;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use windows_sys::Win32::Foundation::STATUS_CONTROL_C_EXIT;
use windows_sys::Win32::System::Console::SetConsoleCtrlHandler;

/// The words of the command line. The shell leaves wildcards to the program, so they are expanded
/// here, unless they are in quotes.
pub use wild::args_os as words;

pub const OWN_FILE: Option<&str> = None;

/// Whether this process is the command. A program that only uses the library keeps its own
/// handlers.
static IS_COMMAND: AtomicBool = AtomicBool::new(false);

/// Does nothing. On Windows, Rust's runtime hides nothing about how the process was started.
#[doc(hidden)]
#[macro_export]
macro_rules! note_inheritance_before_main {
    () => {};
}

pub fn is_prepared() -> bool {
    IS_COMMAND.load(Relaxed)
}

/// There are no signals, so this is the exit status that a Unix shell would show.
pub fn signal_of_broken_pipe() -> Option<i32> {
    Some(141)
}

pub fn prepare() {
    IS_COMMAND.store(true, Relaxed);
}

pub fn allow_arenas(_count: usize) {}

/// Has the system call `die_by` on a new thread at Ctrl-C or Ctrl-Break, or when the console
/// closes.
pub fn watch_signals(die_by: fn(i32) -> !) {
    static DIE_BY: OnceLock<fn(i32) -> !> = OnceLock::new();
    extern "system" fn handle(_event: u32) -> i32 {
        DIE_BY.get().map_or(0, |die_by| die_by(STATUS_CONTROL_C_EXIT))
    }
    DIE_BY.get_or_init(|| die_by);
    // SAFETY: the handler is a function, and so outlives the process.
    unsafe { SetConsoleCtrlHandler(Some(handle), 1) };
}

pub fn exit_by(signal: i32) -> ! {
    std::process::exit(signal)
}

pub fn signal_of(_child: ExitStatus) -> Option<i32> {
    None
}

pub fn umask() -> u32 {
    0
}
