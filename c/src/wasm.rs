//! What only the build for JavaScript needs.

use std::alloc::{GlobalAlloc, Layout, System};

/// Room for JavaScript to put its bytes in. It lasts as long as the instance.
#[unsafe(no_mangle)]
pub extern "C" fn luisa_room(len: usize) -> *mut u64 {
    vec![0; len.div_ceil(8)].leak().as_mut_ptr()
}

/// The system's allocator, but with clearing and moving left to the engine. An old C library does
/// those by the word.
struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

// SAFETY: it passes each call on as it is.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above. Seen through, the compiler would join this and the clearing into
        // `calloc` again.
        std::hint::black_box(unsafe { System.alloc(layout) })
    }

    unsafe fn dealloc(&self, place: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(place, layout) }
    }
}
