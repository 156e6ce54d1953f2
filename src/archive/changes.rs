//! Decides which files an update can skip, because their members are still up to date.
//!
//! A file is *unchanged* if all of this holds, and is stored again otherwise:
//!
//! 1. Its kind, size, time, mode, owner and attributes are those of its member.
//! 2. Its contents are the member's. That is taken for granted if the catalog has its present
//!    ctime and inode number. Otherwise both are read and compared.
//! 3. It shares its data with the same names on the disk as in the archive.

use super::catalog::Member;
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
use std::panic::resume_unwind;
use std::thread;

/// A thread is given at least this many files to compare. Fewer are not worth starting it.
const SMALLEST_SHARE: usize = 2000;

/// The member that a file is compared with.
#[derive(Clone, Copy)]
pub struct MatchedMember {
    /// The index of the member.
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
    /// The folder that holds the archive. Each edit changes that folder's modification time, so the
    /// comparison ignores that time.
    pub home: Option<Status>,
}

/// For each found file, its partner for as long as the file may be unchanged.
type Partners = Vec<Option<MatchedMember>>;

/// Whether `file` has the size and the stamp of `member`. The time of the folder `home` is ignored.
fn has_stamp_of(
    file: &Found,
    member: &Member,
    describer: &Describer,
    home: Option<&Status>,
) -> bool {
    // Whatever is wrong with the file is reported when it is added.
    let Ok(entry) = describer.entry(file, &file.status, &|_, _| ()) else { return false };
    let Some(stamp) = member.stamp else { return false };
    let current = Stamp::of(&entry);
    let is_home = home.is_some_and(|home| home.is_same_file(&file.status));
    stamp.has_metadata_of(&current)
        && member.size == entry.size
        && (is_home || stamp.has_time_of(&current))
}

impl<R: Read + Seek, F: Fn() -> R> Comparison<'_, F> {
    /// For each found file, its partner if it is unchanged.
    pub fn unchanged(&self) -> Partners {
        let mut partners = self.pair_by_name();
        self.compare_stamps(&mut partners);
        self.compare_contents(&mut partners);
        if !self.keeping.is_reproducible() {
            self.compare_hard_links(&mut partners);
        }
        self.renew_together(&mut partners);
        partners
    }

    /// Pairs each found file with the old member of the same name. Two roots may give two files one
    /// name. The last such file is then paired with the last such member, and so on backwards.
    fn pair_by_name(&self) -> Partners {
        let members = self.old.members();
        // Names are matched together with this flag, so that under a shared name, folders pair
        // only with folders.
        let is_shared_folder =
            |name: &[u8], is_folder: bool| is_folder && self.shared.contains_key(name);
        let mut last_with_name = HashMap::default();
        let mut previous_with_name = vec![None; members.len()];
        let mut has_later_namesake = vec![false; members.len()];
        for (index, member) in members.iter().enumerate() {
            if self.is_dropped[index] || member.is(Kind::Label) {
                continue;
            }
            let name = key(&member.name);
            let flag = is_shared_folder(&name, member.is(Kind::Folder));
            if let Some(previous) = last_with_name.insert((name, flag), index) {
                previous_with_name[index] = Some(previous);
                has_later_namesake[previous] = true;
            }
        }

        let mut partners = vec![None; self.found.len()];
        for (file, partner) in self.found.iter().zip(&mut partners).rev() {
            let name = (file.key().into(), is_shared_folder(file.key(), file.status.is_dir()));
            let Some(member) = last_with_name.remove(&name) else { continue };
            if let Some(previous) = previous_with_name[member] {
                last_with_name.insert(name, previous);
            }
            let is_shadowed = has_later_namesake[member] || self.shared.contains_key(file.key());
            let data = self.old.data_members[member];
            *partner = data.map(|data| MatchedMember { member, data, is_shadowed });
        }
        partners
    }

    /// Marks as changed each file whose metadata differs from that of its partner.
    fn compare_stamps(&self, partners: &mut Partners) {
        let members = self.old.members();
        let home = self.home.as_ref();
        let keeping = self.keeping;
        let compare_share = |files: &[Found], partners: &[Option<MatchedMember>]| -> Partners {
            let describer = Describer::new(keeping);
            let mut unchanged = partners.to_vec();
            for (file, slot) in files.iter().zip(&mut unchanged) {
                slot.take_if(|partner| {
                    !has_stamp_of(file, &members[partner.data], &describer, home)
                });
            }
            unchanged
        };
        // Asking for each file's attributes takes most of an update's time, so threads share it.
        let share_len =
            self.found.len().div_ceil(self.old.resources.threads.get()).max(SMALLEST_SHARE);
        *partners = thread::scope(|scope| {
            let mut shares = Vec::new();
            for (files, partners) in self.found.chunks(share_len).zip(partners.chunks(share_len)) {
                let work = move || compare_share(files, partners);
                shares.push(thread::Builder::new().spawn_scoped(scope, work).map_err(|_| work));
            }
            let mut unchanged = Partners::new();
            for share in shares {
                unchanged.extend(match share {
                    Ok(thread) => thread.join().unwrap_or_else(|panic| resume_unwind(panic)),
                    // No thread could be started for this share, so it is compared here.
                    Err(work) => work(),
                });
            }
            unchanged
        });
    }

    /// The indexes of the files whose contents must be compared, because their ctimes or inode
    /// numbers are not those in the catalog. They are grouped by the member that has their data.
    fn files_to_read(&self, partners: &Partners) -> BTreeMap<usize, Vec<usize>> {
        let mut files_by_data = BTreeMap::<usize, Vec<usize>>::new();
        for (index, (file, partner)) in self.found.iter().zip(partners).enumerate() {
            let Some(partner) = partner else { continue };
            let seen = self.old.members()[partner.member].stamp.and_then(|stamp| stamp.seen);
            let has_data = file.status.is_file() && file.status.len > 0;
            if has_data && seen != Some(Sighting::of(&file.status)) {
                files_by_data.entry(partner.data).or_default().push(index);
            }
        }
        files_by_data
    }

    /// Marks as changed each file whose contents differ from its partner's, or cannot be compared.
    /// No failure is reported here: one that lasts is reported when the file is stored again.
    fn compare_contents(&self, partners: &mut Partners) {
        let files_by_data = self.files_to_read(partners);
        if files_by_data.is_empty() {
            return;
        }
        let mut reader = self.old.reader_of(files_by_data.keys().copied().collect()).ok();
        for (data, files) in files_by_data {
            // A member's data can be read only once, so it is compared with the first of its files.
            let first = &self.found[files[0]];
            let mut has_same_contents = false;
            if let Some(members) = &mut reader {
                let compared = members
                    .entry(data)
                    .and_then(|entry| has_contents(&first.path, &entry, &mut members.tar));
                match compared {
                    Ok(is_same) => has_same_contents = is_same,
                    // The old archive cannot be decoded any further.
                    Err(error) if error.is::<crate::Error>() => reader = None,
                    Err(_) => {}
                }
            }
            for index in files {
                let is_same_file = self.found[index].status.is_same_file(&first.status);
                if !(is_same_file && has_same_contents) {
                    partners[index] = None;
                }
            }
        }
    }

    /// Marks as changed each file whose hard links on the disk differ from those in the archive.
    fn compare_hard_links(&self, partners: &mut Partners) {
        let is_link = |partner: &&MatchedMember| partner.member != partner.data;
        let linked: HashSet<usize> =
            partners.iter().flatten().filter(is_link).map(|link| link.data).collect();
        let mut file_of_data = HashMap::<usize, Identity>::default();
        let mut data_of_file = HashMap::<Identity, usize>::default();
        for (file @ Found { status, .. }, slot) in self.found.iter().zip(partners) {
            let Some(MatchedMember { data, is_shadowed, .. }) = *slot else { continue };
            // Names that share their data in the archive must still be one file on the disk.
            if linked.contains(&data) {
                let first_file = *file_of_data.entry(data).or_insert(status.identity);
                if first_file != status.identity {
                    *slot = None;
                    continue;
                }
            }
            // Names of one file on the disk must already share their data in the archive.
            if file.may_have_other_names(status) && !status.is_dir() && !is_shadowed {
                let first_data = *data_of_file.entry(status.identity).or_insert(data);
                if first_data != data {
                    *slot = None;
                }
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
                let Some(MatchedMember { data, .. }) = *slot else { continue };
                let is_replaced = !renewed.is_empty()
                    && (renewed.contains(file.key())
                        || renewed.contains(&*key(&self.old.members()[data].name)));
                if self.is_dropped[data] || is_replaced {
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
