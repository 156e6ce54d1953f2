//! Decides what becomes of each old member in an edit, so that no hard link loses its data.
//!
//! If the member with a file's data goes and a hard link to it stays, that link is the *heir*. The
//! data keeps its place in the tar, and takes the heir's name:
//!
//! ```text
//! old   a: data    b: link to a    c: link to a        delete a
//! new   c: data    b: link to c
//! ```

use super::catalog::Member;
use super::cause::{Cause, EditFault};
use super::key;
use anyhow::{Result, bail};
use foldhash::{HashMap, HashSet};
use std::collections::BTreeMap;

/// What becomes of one old member.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fate {
    /// It is left out.
    Gone,
    /// It stays, byte for byte.
    Copied,
    /// Its data stays, under the name of the member with this index.
    Renamed { heir: usize },
    /// It stays as a hard link, but to the name of the member with this index.
    Relinked { to: usize },
}

/// The fate of each of the `members`. For each, `stays` tells whether its name is to stay, and
/// `data_members` has the index of the member with its data.
pub fn fates(
    members: &[Member],
    data_members: &[Option<usize>],
    stays: impl Iterator<Item = bool>,
) -> Result<Vec<Fate>> {
    let mut fates: Vec<_> =
        stays.map(|stays| if stays { Fate::Copied } else { Fate::Gone }).collect();
    let mut links_by_data = BTreeMap::<usize, Vec<usize>>::new();
    for (index, &data) in data_members.iter().enumerate() {
        if let Some(data) = data
            && data != index
        {
            links_by_data.entry(data).or_default().push(index);
        }
    }
    if !links_by_data.is_empty() && fates.contains(&Fate::Gone) {
        choose_heirs(members, &links_by_data, &mut fates);
        relink(members, data_members, &mut fates)?;
    }
    Ok(fates)
}

/// Renames each member whose data the hard links that stay could otherwise not reach. Its heir is
/// the last of those links.
fn choose_heirs(
    members: &[Member],
    links_by_data: &BTreeMap<usize, Vec<usize>>,
    fates: &mut [Fate],
) {
    let mut by_name = HashMap::<_, Vec<usize>>::default();
    for (index, member) in members.iter().enumerate() {
        by_name.entry(key(&member.name)).or_default().push(index);
    }
    let namesakes = |index: usize| by_name[&key(&members[index].name)].iter().copied();
    for (&data, links) in links_by_data {
        let is_gone = |&index: &usize| fates[index] == Fate::Gone;
        let Some(heir) = links.iter().copied().rfind(|link| !is_gone(link)) else { continue };
        // Once a later member has the data's name, links reach the data only through one another.
        let is_shadowed = namesakes(data).any(|other| other > data && !is_gone(&other));
        if is_gone(&data) || (is_shadowed && has_broken_chain(members, links, fates)) {
            fates[data] = Fate::Renamed { heir };
            // Earlier members with the heir's name would now overwrite it, so they go.
            for other in namesakes(heir).filter(|&other| other > data && other <= heir) {
                fates[other] = Fate::Gone;
            }
        }
    }
}

/// Whether one of these hard `links` stays, and names another of them that goes.
fn has_broken_chain(members: &[Member], links: &[usize], fates: &[Fate]) -> bool {
    let gone = links.iter().filter(|&&link| fates[link] == Fate::Gone);
    let gone_names: HashSet<_> = gone.map(|&link| key(&members[link].name)).collect();
    let staying = links.iter().filter(|&&link| fates[link] != Fate::Gone);
    let mut targets = staying.filter_map(|&link| members[link].link.as_deref());
    targets.any(|target| gone_names.contains(&key(target)))
}

/// Goes through the new tar as an extraction would, and redirects each hard link that would miss
/// its data.
fn relink(members: &[Member], data_members: &[Option<usize>], fates: &mut [Fate]) -> Result<()> {
    let mut data_by_name = HashMap::default();
    for (index, member) in members.iter().enumerate() {
        let name = match fates[index] {
            Fate::Gone => continue,
            Fate::Renamed { heir } => &members[heir].name,
            _ => &member.name,
        };
        if let Some(link) = &member.link
            && let Some(data) = data_members[index]
            && data_by_name.get(&key(link)) != Some(&Some(data))
        {
            let to = if let Fate::Renamed { heir } = fates[data] { heir } else { data };
            if data_by_name.get(&key(&members[to].name)) != Some(&Some(data)) {
                bail!(Cause::UnsafeEdit(EditFault::LinkLosesData { link: member.name.clone() }));
            }
            fates[index] = Fate::Relinked { to };
        }
        data_by_name.insert(key(name), data_members[index]);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::super::hard_links::data_members;
    use super::Fate::{Copied, Gone, Relinked, Renamed};
    use super::*;

    /// `b>a` is a hard link named `b` to `a`. A member that goes has a `-` before it.
    fn fates_of(tar: &str) -> Vec<Fate> {
        let member = |word: &str| {
            let mut names = word.trim_start_matches('-').split('>').map(Into::into);
            let name = names.next().unwrap();
            Member { name, size: 0, span: 0..0, link: names.next(), stamp: None }
        };
        let members: Vec<_> = tar.split(' ').map(member).collect();
        let stays = tar.split(' ').map(|word| !word.starts_with('-'));
        fates(&members, &data_members(&members), stays).unwrap()
    }

    #[test]
    fn every_name_that_stays_keeps_its_data() {
        for (tar, expected) in [
            ("a -b>a c>a", &[Copied, Gone, Copied][..]),
            ("-a b>a c>a", &[Renamed { heir: 2 }, Relinked { to: 2 }, Gone]),
            ("a -b>a c>b", &[Copied, Gone, Relinked { to: 0 }]),
            ("-a b b>a", &[Renamed { heir: 2 }, Gone, Gone]),
            ("a -b>a a c>b", &[Renamed { heir: 3 }, Gone, Copied, Gone]),
            ("a -b>a c>a a", &[Copied, Gone, Copied, Copied]),
            ("-a b>nothing", &[Gone, Copied]),
        ] {
            assert_eq!(fates_of(tar), expected, "{tar}");
        }
    }
}
