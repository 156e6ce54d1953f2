//! Which files differ from their members, and which members have lost their files.

use super::catalog::Member;
use super::collect::{Found, is_gone};
use super::describe::Describer;
use super::stamp::Stamp;
use super::{Excluded, Root, plain};
use crate::host::paths::is_same_file;
use foldhash::{HashMap, HashSet};
use std::borrow::Cow;
use std::ffi::OsStr;
use std::fs::Metadata;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// The name of a member, as [`collect`](super::collect) would have it. Most are that already, but for a final slash.
pub fn key(name: &Path) -> Cow<'_, OsStr> {
    let bytes = name.as_os_str().as_bytes();
    let bytes = bytes.strip_suffix(b"/").unwrap_or(bytes);
    match bytes.split(|&byte| byte == b'/').any(|part| matches!(part, b"" | b".")) {
        true => plain(name).into_os_string().into(),
        false => OsStr::from_bytes(bytes).into(),
    }
}

/// For each of the `found`, the one of `members` that still stands for it. Of two with one name, the later counts.
pub fn current<'a>(
    members: impl Iterator<Item = &'a Member>,
    found: &[Found],
    describer: &Describer,
    home: Option<&Metadata>,
) -> Vec<Option<&'a Member>> {
    let members: HashMap<_, _> = members.map(|member| (key(&member.name), member)).collect();
    let fitting = |found: &Found| {
        let member = *members.get(found.name.as_os_str())?;
        // Whatever is wrong with the file is said when it is added.
        let entry = describer.entry(found, &found.metadata, &|_, _| ()).ok()?;
        let (stamp, now) = (member.stamp?, Stamp::of(&entry));
        let fits = match member.link {
            Some(_) => !found.metadata.is_dir(),
            None => stamp.is_like(&now) && member.size == entry.size,
        };
        let is_home = home.is_some_and(|home| is_same_file(home, &found.metadata));
        (fits && (is_home || stamp.has_time_of(&now))).then_some(member)
    };
    let mut current: Vec<_> = found.iter().map(fitting).collect();
    // A hard link is current only with its first name, if that is still the same file.
    let firsts: HashSet<_> =
        current.iter().filter_map(|member| Some(key(member.as_ref()?.link.as_ref()?))).collect();
    let named =
        found.iter().zip(&current).filter(|(found, _)| firsts.contains(found.name.as_os_str()));
    let firsts: HashMap<_, _> =
        named.map(|(found, member)| (found.name.as_os_str(), (found, member.is_some()))).collect();
    for (found, member) in found.iter().zip(&mut current) {
        member.take_if(|member| {
            member.link.as_deref().map(key).is_some_and(|first| match firsts.get(&*first) {
                Some((first, is_current)) => {
                    !is_current || !is_same_file(&first.metadata, &found.metadata)
                }
                None => !members.contains_key(&first),
            })
        });
    }
    current
}

/// Tells the members whose files are surely gone.
pub struct Pruner<'a> {
    /// By their names in the archive. One that is missing itself may be a slip, or a disk that is not there.
    roots: HashMap<std::path::PathBuf, Vec<&'a Root>>,
    excluded: &'a Excluded,
    found: HashSet<&'a OsStr>,
}

impl<'a> Pruner<'a> {
    pub fn new(roots: &'a [Root], excluded: &'a Excluded, found: &'a [Found]) -> Self {
        let mut pruner = Self {
            roots: HashMap::default(),
            excluded,
            found: found.iter().map(|found| found.name.as_os_str()).collect(),
        };
        for root in roots.iter().filter(|root| root.is_recursive) {
            pruner.roots.entry(root.member_name()).or_default().push(root);
        }
        pruner
    }

    /// Not being found is not enough: a folder may have been unreadable.
    pub fn is_gone(&self, member: &Member) -> bool {
        let name = key(&member.name);
        if self.found.contains(&*name) {
            return false;
        }
        let name = Path::new(&name);
        let is_gone_from = |root: &Root, rest: &Path| {
            let typed = root.name.join(rest);
            root.folder.join(&root.name).symlink_metadata().is_ok()
                && !self.excluded.has(&typed)
                && root.folder.join(typed).symlink_metadata().is_err_and(|error| is_gone(&error))
        };
        let mut verdicts = name.ancestors().flat_map(|top| {
            let roots = self.roots.get(top).into_iter().flatten();
            roots.map(move |root| name.strip_prefix(top).is_ok_and(|rest| is_gone_from(root, rest)))
        });
        verdicts.next() == Some(true) && verdicts.all(|is_gone| is_gone)
    }
}
