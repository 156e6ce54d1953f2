//! How much memory there is, and huge pages.

use rustix::process::{Resource, getrlimit};
use std::fs::read_to_string;
use std::path::Path;

pub(super) const HUGE_PAGE: usize = 2 << 20;

/// The bytes of memory that the machine has.
pub fn physical() -> Option<u64> {
    sysconf(libc::_SC_PHYS_PAGES)?.checked_mul(sysconf(libc::_SC_PAGESIZE)?)
}

fn sysconf(name: libc::c_int) -> Option<u64> {
    // SAFETY: the call only reads a setting.
    unsafe { libc::sysconf(name) }.try_into().ok()
}

/// The limits that `ulimit` and control groups set on the memory of this process, in bytes.
pub fn hard_limits() -> impl Iterator<Item = u64> {
    let rlimits = [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current);
    rlimits.into_iter().flatten().chain(cgroup_limit())
}

/// Asks for huge pages for `items`. That covers only the huge pages that lie wholly inside the
/// allocation, so a small input that touches just the start of a large buffer stays small.
pub fn advise_huge_pages<T>(items: &Vec<T>) {
    let address = items.as_ptr() as usize;
    let start = address.next_multiple_of(HUGE_PAGE);
    let end = (address + items.capacity() * size_of::<T>()) / HUGE_PAGE * HUGE_PAGE;
    if start < end {
        #[cfg(target_os = "linux")]
        // SAFETY: the range lies inside the vector's allocation, and this advice changes no
        // contents. If the kernel declines, the pages stay small.
        unsafe {
            libc::madvise(start as *mut libc::c_void, end - start, libc::MADV_HUGEPAGE);
        }
    }
}

fn cgroup_limit() -> Option<u64> {
    tightest_cgroup_limit(&read_to_string("/proc/self/cgroup").ok()?, Path::new("/sys/fs/cgroup"))
}

/// The lowest memory limit of the control groups in `membership` and of their ancestors. Each line
/// there is `id:controllers:group`, with no controllers in version 2 of control groups.
fn tightest_cgroup_limit(membership: &str, mount: &Path) -> Option<u64> {
    let limit_of = |line: &str| {
        let (_id, rest) = line.split_once(':')?;
        let (controllers, group) = rest.split_once(':')?;
        let (root, file) = match controllers {
            "" => (mount.to_owned(), "memory.max"),
            "memory" => (mount.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        let read = |group| read_to_string(root.join(group).join(file)).ok()?.trim().parse().ok();
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(read).min()
    };
    membership.lines().filter_map(limit_of).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ancestor_group_can_set_the_limit() {
        let mount = tempfile::tempdir().unwrap();
        std::fs::create_dir_all(mount.path().join("jobs/one")).unwrap();
        std::fs::write(mount.path().join("jobs/memory.max"), "1000\n").unwrap();
        std::fs::write(mount.path().join("jobs/one/memory.max"), "max\n").unwrap();
        assert_eq!(tightest_cgroup_limit("3:cpu:/x\n0::/jobs/one\n", mount.path()), Some(1000));
        assert_eq!(tightest_cgroup_limit("0::/\n", mount.path()), None);
    }
}
