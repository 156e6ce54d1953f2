//! How much memory this process may use.

use rustix::process::{Resource, getrlimit};
use std::fs::read_to_string;
use std::path::Path;

/// Assumed where the system does not say how much it has.
const FALLBACK: u64 = 4 << 30;
/// Kept back from a hard limit, for code, stacks, buffers and the allocator's slack.
const RESERVE: u64 = 24 << 20;

/// Half of the machine's memory, or less under a resource limit or in a control group.
pub fn available_memory() -> u64 {
    let rlimits = [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current);
    let hard = rlimits.into_iter().flatten().chain(cgroup_limit());
    let usable = hard.map(|limit| limit.saturating_sub(RESERVE).max(limit / 8) / 8 * 7);
    usable.fold(physical_memory().map_or(FALLBACK, |total| total / 2), u64::min)
}

fn physical_memory() -> Option<u64> {
    let info = read_to_string("/proc/meminfo").ok()?;
    let kibibytes = info.strip_prefix("MemTotal:")?.split_whitespace().next()?;
    Some(kibibytes.parse::<u64>().ok()? << 10)
}

fn cgroup_limit() -> Option<u64> {
    tightest_cgroup_limit(&read_to_string("/proc/self/cgroup").ok()?, Path::new("/sys/fs/cgroup"))
}

/// The lowest limit of the groups in `membership` and of their ancestors, in either version.
fn tightest_cgroup_limit(membership: &str, mount: &Path) -> Option<u64> {
    let limit_of = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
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
