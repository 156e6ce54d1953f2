//! Which files are still as their members have them.
//!
//! A file is *unchanged* if all of this holds, and is stored again otherwise:
//!
//! 1. Its kind, size, time, mode, owner and attributes are those of its member.
//! 2. Its contents are the member's. That is taken for granted if the catalog has its present
//!    ctime and inode number. Otherwise both are read and compared.
//! 3. It shares its data with the same names on the disk as in the archive.

use super::collect::Found;
use super::compare::has_contents;
use super::describe::{Describer, Keeping};
use super::displace::SharedNames;
use super::entry::Kind;
use super::key;
use super::old::OldArchive;
use super::stamp::{Sighting, Stamp};
use crate::system::status::{Identity, Status};
use foldhash::{HashMap, HashSet};
use std::collections::BTreeMap;
use std::io::{Read, Seek};
use std::thread;

/// Fewer files are not worth a thread.
const SMALLEST_SHARE: usize = 2000;

/// The member that a file is compared with.
#[derive(Clone, Copy)]
pub struct Partner {
    /// Its index.
    pub member: usize,
    /// The index of the member that has its data: the same, unless it is a hard link.
    pub data: usize,
    /// Whether a later member has its name too, so that no hard link can name this one.
    pub is_shadowed: bool,
}

/// One update's comparison of the `found` files with the `old` archive.
pub struct Comparison<'a, F> {
    pub old: &'a OldArchive<F>,
    /// For each old member, whether it is deleted or pruned.
    pub is_dropped: &'a [bool],
    pub found: &'a [Found],
    pub shared: &'a SharedNames<'a>,
    pub keeping: Keeping,
    /// The folder that holds the archive. Each edit changes its time, so that does not count.
    pub home: Option<Status>,
}

/// For each found file, its partner for as long as the file may be unchanged.
type Partners = Vec<Option<Partner>>;

impl<R: Read + Seek, F: Fn() -> R> Comparison<'_, F> {
    /// For each found file, its partner if it is unchanged.
    pub fn unchanged(&self) -> Partners {
        let mut partners = self.pair_by_name();
        self.compare_stamps(&mut partners);
        self.compare_contents(&mut partners);
        if !matches!(self.keeping, Keeping::Contents { .. }) {
            self.compare_hard_links(&mut partners);
        }
        self.renew_together(&mut partners);
        partners
    }

    /// Two roots may give two files one name. The last file gets the last member, and so on back.
    fn pair_by_name(&self) -> Partners {
        let members = self.old.members();
        // Under a shared name, folders pair only with folders.
        let is_apart = |name: &[u8], is_folder: bool| is_folder && self.shared.contains_key(name);
        let mut latest = HashMap::default();
        let mut earlier = vec![None; members.len()];
        for (index, member) in members.iter().enumerate() {
            if !self.is_dropped[index] && !member.is(Kind::Label) {
                let name = key(&member.name);
                let is_apart = is_apart(&name, member.is(Kind::Folder));
                earlier[index] = latest.insert((name, is_apart), index);
            }
        }
        let mut is_shadowed = vec![false; members.len()];
        earlier.iter().flatten().for_each(|&index| is_shadowed[index] = true);

        let mut partners = vec![None; self.found.len()];
        for (file, partner) in self.found.iter().zip(&mut partners).rev() {
            let name = (file.key().into(), is_apart(file.key(), file.status.is_dir()));
            let Some(member) = latest.remove(&name) else { continue };
            if let Some(before) = earlier[member] {
                latest.insert(name, before);
            }
            let is_shadowed = is_shadowed[member] || self.shared.contains_key(file.key());
            let data = self.old.data_members[member];
            *partner = data.map(|data| Partner { member, data, is_shadowed });
        }
        partners
    }

    fn compare_stamps(&self, partners: &mut Partners) {
        let members = self.old.members();
        let home = self.home.as_ref();
        let keeping = self.keeping;
        let fits = |describer: &Describer, file: &Found, partner: Partner| {
            // Whatever is wrong with the file is said when it is added.
            let Ok(entry) = describer.entry(file, &file.status, &|_, _| ()) else { return false };
            let data = &members[partner.data];
            let Some(stamp) = data.stamp else { return false };
            let now = Stamp::of(&entry);
            let is_home = home.is_some_and(|home| home.is_same_file(&file.status));
            stamp.is_like(&now) && data.size == entry.size && (is_home || stamp.has_time_of(&now))
        };
        let compare_share = |files: &[Found], partners: &[Option<Partner>]| -> Partners {
            let describer = Describer::new(keeping);
            let pairs = files.iter().zip(partners);
            pairs.map(|(file, one)| one.filter(|&one| fits(&describer, file, one))).collect()
        };
        // Asking for each file's attributes takes most of an update's time, so threads share it.
        let share_len =
            self.found.len().div_ceil(self.old.resources.threads.get()).max(SMALLEST_SHARE);
        *partners = thread::scope(|scope| {
            let mut started = Vec::new();
            for (files, partners) in self.found.chunks(share_len).zip(partners.chunks(share_len)) {
                let work = move || compare_share(files, partners);
                started.push(thread::Builder::new().spawn_scoped(scope, work).map_err(|_| work));
            }
            let finished = started.into_iter().flat_map(|thread| match thread {
                Ok(thread) => {
                    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                }
                Err(work) => work(),
            });
            finished.collect()
        });
    }

    /// A file that cannot be compared, for any reason, counts as changed. Storing it tells the reason.
    fn compare_contents(&self, partners: &mut Partners) {
        let mut doubted = BTreeMap::<usize, Vec<usize>>::new();
        for (index, (file, partner)) in self.found.iter().zip(&*partners).enumerate() {
            let Some(partner) = partner else { continue };
            let seen = self.old.members()[partner.member].stamp.and_then(|stamp| stamp.seen);
            let has_contents = file.status.is_file() && file.status.len > 0;
            if has_contents && seen != Some(Sighting::of(&file.status)) {
                doubted.entry(partner.data).or_default().push(index);
            }
        }
        if doubted.is_empty() {
            return;
        }
        let mut reader = self.old.reader_of(doubted.keys().copied().collect()).ok();
        for (data, names) in doubted {
            // A member's data can be read once. It is compared with the first of its names.
            let first = &self.found[names[0]];
            let compared = reader.as_mut().map(|reader| {
                let entry = reader.entry(data)?;
                has_contents(&first.path, &entry, &mut reader.tar)
            });
            if matches!(&compared, Some(Err(error)) if error.is::<crate::Error>()) {
                reader = None;
            }
            for index in names {
                let is_same_file = self.found[index].status.is_same_file(&first.status);
                if !(is_same_file && matches!(compared, Some(Ok(true)))) {
                    partners[index] = None;
                }
            }
        }
    }

    /// Marks as changed each file whose hard links on the disk differ from those in the archive.
    fn compare_hard_links(&self, partners: &mut Partners) {
        let is_link = |partner: &&Partner| partner.member != partner.data;
        let linked: HashSet<usize> =
            partners.iter().flatten().filter(is_link).map(|link| link.data).collect();
        let mut file_of_data = HashMap::<usize, Identity>::default();
        let mut data_of_file = HashMap::<Identity, usize>::default();
        for (Found { status, .. }, slot) in self.found.iter().zip(partners) {
            let Some(Partner { data, is_shadowed, .. }) = *slot else { continue };
            let is_other_file = linked.contains(&data)
                && *file_of_data.entry(data).or_insert(status.identity) != status.identity;
            let may_be_linked_to = status.links > 1 && !status.is_dir() && !is_shadowed;
            if is_other_file
                || may_be_linked_to && *data_of_file.entry(status.identity).or_insert(data) != data
            {
                *slot = None;
            }
        }
    }

    /// A file that is stored again replaces every member of its name. So any other file of that
    /// name is stored again too, and so is any hard link to such a member.
    fn renew_together(&self, partners: &mut Partners) {
        loop {
            let stale = self.found.iter().zip(&*partners).filter(|(_, partner)| partner.is_none());
            let renewed: HashSet<&[u8]> = stale.map(|(file, _)| file.key()).collect();
            let mut has_changed = false;
            for (file, slot) in self.found.iter().zip(&mut *partners) {
                let Some(Partner { data, .. }) = *slot else { continue };
                let goes = self.is_dropped[data]
                    || !renewed.is_empty()
                        && (renewed.contains(file.key())
                            || renewed.contains(&*key(&self.old.members()[data].name)));
                if goes {
                    *slot = None;
                    has_changed = true;
                }
            }
            if !has_changed {
                return;
            }
        }
    }
}
