//! Which files differ from their members, and which members have lost their files.

use super::catalog::Member;
use super::collect::{Found, is_gone};
use super::describe::{Describer, Keeping};
use super::stamp::Stamp;
use super::{Excluded, Root, joined, plain};
use crate::system::status::{HasStatus, Status};
use foldhash::{HashMap, HashSet};
use std::borrow::Cow;
use std::path::Path;
use std::thread;

/// Fewer files are not worth a thread.
const SMALLEST_SHARE: usize = 2000;

/// The name of a member, as [`collect`](super::collect) would have it. Most are that already, but for a final slash.
pub fn key(name: &Path) -> Cow<'_, [u8]> {
    let bytes = name.as_os_str().as_encoded_bytes();
    let bytes = bytes.strip_suffix(b"/").unwrap_or(bytes);
    match bytes.split(|&byte| byte == b'/').any(|part| matches!(part, b"" | b".")) {
        true => plain(name).into_os_string().into_encoded_bytes().into(),
        false => bytes.into(),
    }
}

pub fn key_of(found: &Found) -> &[u8] {
    found.name.as_os_str().as_encoded_bytes()
}

/// For each of the `found`, the one of `members` that still stands for it. Of two with one name, the later counts.
pub fn current<'a>(
    members: impl Iterator<Item = &'a Member>,
    found: &[Found],
    (keeping, home): (Keeping, Option<&Status>),
    threads: usize,
) -> Vec<Option<&'a Member>> {
    let members: HashMap<_, _> = members.map(|member| (key(&member.name), member)).collect();
    let fitting = |describer: &Describer, found: &Found| {
        let member = *members.get(key_of(found))?;
        // Whatever is wrong with the file is said when it is added.
        let entry = describer.entry(found, &found.status, &|_, _| ()).ok()?;
        let (stamp, now) = (member.stamp?, Stamp::of(&entry));
        let fits = match member.link {
            Some(_) => !found.status.is_dir(),
            None => stamp.is_like(&now) && member.size == entry.size,
        };
        let is_home = home.is_some_and(|home| home.is_same_file(&found.status));
        (fits && (is_home || stamp.has_time_of(&now))).then_some(member)
    };
    // Asking for each file's attributes takes most of the time.
    let look = |share: &[Found]| {
        let describer = Describer::new(keeping);
        share.iter().map(|found| fitting(&describer, found)).collect::<Vec<_>>()
    };
    let mut current = thread::scope(|scope| {
        let start =
            |share| (share, thread::Builder::new().spawn_scoped(scope, move || look(share)));
        let started: Vec<_> =
            found.chunks(found.len().div_ceil(threads).max(SMALLEST_SHARE)).map(start).collect();
        let finished = started.into_iter().map(|(share, thread)| match thread {
            Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(_) => look(share),
        });
        finished.flatten().collect::<Vec<_>>()
    });
    // A hard link is current only with its first name, if that is still the same file.
    let firsts: HashSet<_> =
        current.iter().filter_map(|member| Some(key(member.as_ref()?.link.as_ref()?))).collect();
    let named = found.iter().zip(&current).filter(|(found, _)| firsts.contains(key_of(found)));
    let firsts: HashMap<_, _> =
        named.map(|(found, member)| (key_of(found), (found, member.is_some()))).collect();
    for (found, member) in found.iter().zip(&mut current) {
        member.take_if(|member| {
            member.link.as_deref().map(key).is_some_and(|first| match firsts.get(&*first) {
                Some((first, is_current)) => {
                    !is_current || !first.status.is_same_file(&found.status)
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
    found: HashSet<&'a [u8]>,
}

impl<'a> Pruner<'a> {
    pub fn new(roots: &'a [Root], excluded: &'a Excluded, found: &'a [Found]) -> Self {
        let mut pruner =
            Self { roots: HashMap::default(), excluded, found: found.iter().map(key_of).collect() };
        for root in roots.iter().filter(|root| root.is_recursive) {
            pruner.roots.entry(root.member_name()).or_default().push(root);
        }
        pruner
    }

    /// Not being found is not enough: a folder may have been unreadable.
    pub fn is_gone(&self, member: &Member) -> bool {
        if self.found.contains(&*key(&member.name)) {
            return false;
        }
        let name = &plain(&member.name);
        let is_gone_from = |root: &Root, rest: &Path| {
            let typed = joined(&root.typed(), rest.as_os_str());
            root.folder.join(&root.name).link_status().is_ok()
                && !self.excluded.has(&typed)
                && root.folder.join(typed).link_status().is_err_and(|error| is_gone(&error))
        };
        let mut verdicts = name.ancestors().flat_map(|top| {
            let roots = self.roots.get(top).into_iter().flatten();
            roots.map(move |root| name.strip_prefix(top).is_ok_and(|rest| is_gone_from(root, rest)))
        });
        verdicts.next() == Some(true) && verdicts.all(|is_gone| is_gone)
    }
}
