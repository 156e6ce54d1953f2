//! How much memory there is.

use windows_sys::Win32::System::SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX};

pub fn physical() -> Option<u64> {
    let mut status =
        MEMORYSTATUSEX { dwLength: size_of::<MEMORYSTATUSEX>() as u32, ..Default::default() };
    // SAFETY: the call only fills in `status`, whose length it is told.
    (unsafe { GlobalMemoryStatusEx(&mut status) } != 0).then_some(status.ullTotalPhys)
}

pub fn hard_limits() -> impl Iterator<Item = u64> {
    std::iter::empty()
}

/// Does nothing, as huge pages take a privilege on Windows.
pub fn advise_huge_pages<T>(_items: &Vec<T>) {}
