//! Some odd JPEG images make the crate that models them panic. That is a refusal like any other.
//!
//! The panic is always caught. Rust still prints it, unless the program has called [`hide`]. A
//! panic hook belongs to the whole process, so the library never sets one by itself.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

thread_local! {
    /// Whether this thread is inside [`catch`].
    static IS_CATCHING: Cell<bool> = const { Cell::new(false) };
}

/// Sets a panic hook that passes every other panic on to the hook that was there before.
pub fn hide() {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_CATCHING.get() {
                report(panic);
            }
        }));
    });
}

/// What `work` returns, or `None` if it panics.
#[cfg_attr(not(feature = "jpeg"), allow(dead_code))]
pub(crate) fn catch<T>(work: impl FnOnce() -> Option<T>) -> Option<T> {
    IS_CATCHING.set(true);
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    IS_CATCHING.set(false);
    result.ok().flatten()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_inside_is_a_refusal() {
        assert_eq!(catch::<u8>(|| panic!("odd")), None);
        assert_eq!(catch(|| Some(1)), Some(1));
    }
}
