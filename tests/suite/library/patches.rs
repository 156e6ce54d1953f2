use crate::data::{Random, blocks, compress, in_repository, options};
use crate::programs::{self, Processor};
use crate::records;
use crate::shell::Folder;
use luisa::{Decoder, Error, Reference, Resources};
use proptest::prelude::*;
use std::io::{Cursor, Read, Seek, SeekFrom, Write};

fn read(patch: &[u8], reference: &Reference) -> luisa::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    Decoder::new(patch).with_reference(reference.clone()).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Checks that it gives `new` back.
fn patch_with(spec: &str, block_size: Option<usize>, reference: &Reference, new: &[u8]) -> Vec<u8> {
    let mut options = options(spec, block_size);
    options.reference = Some(reference.clone());
    let patch = luisa::compress(new, &options).unwrap();
    assert!(read(&patch, reference).unwrap() == new);
    patch
}

fn patch(old: &[u8], new: &[u8]) -> Vec<u8> {
    patch_with("-6", None, &Reference::from_bytes(old.into()), new)
}

/// A reference that is too long to be held.
fn in_place(folder: &Folder, bytes: &[u8]) -> Reference {
    let mut resources = Resources::default();
    resources.memory = 4 * bytes.len() as u64;
    folder.write("old", bytes);
    Reference::open(folder.path("old"), resources).unwrap()
}

/// With some parts changed, added, dropped and moved.
fn edited(old: &[u8], random: &mut Random, edits: usize) -> Vec<u8> {
    (0..edits).fold(old.to_vec(), |mut bytes, _| {
        let at = random.below(bytes.len() + 1);
        let end = bytes.len().min(at + random.below(30));
        match random.below(4) {
            0 => bytes[at..end].iter_mut().step_by(3).for_each(|byte| *byte ^= 1),
            1 => drop(bytes.splice(at..at, random.text(end - at))),
            2 => drop(bytes.drain(at..end)),
            _ => bytes.rotate_left(at),
        }
        bytes
    })
}

/// Code in which each function calls others, and a table of their addresses. Some have `grown`.
fn program(grown: &[usize]) -> Vec<u8> {
    const FUNCTIONS: usize = 300;
    let len = |function| 200 + 16 * grown.iter().filter(|&&one| one == function).count();
    let start = |function| (0..function).map(len).sum::<usize>() as i32;
    let mut bytes = Vec::new();
    for function in 0..FUNCTIONS {
        let mut random = Random(function as u64 + 1);
        for call in 0..8 {
            bytes.extend(random.bytes(19));
            bytes.extend([0, 0xE8]);
            let target = start(random.below(FUNCTIONS));
            bytes.extend((target - start(function) - 25 * (call + 1)).to_le_bytes());
        }
        bytes.extend(random.bytes(len(function) - 200));
    }
    bytes.extend((0..FUNCTIONS).flat_map(|function| i64::from(start(function)).to_le_bytes()));
    // Jumps of ARM64.
    let jump = |at: i32| {
        0x9400_0000
            | ((start(at as usize) - start(FUNCTIONS) - 8 * (FUNCTIONS as i32 + at)) / 4) as u32
                & 0x3FF_FFFF
    };
    bytes.extend(
        (0..FUNCTIONS as i32).flat_map(|at| [jump(at), 0xD503_201F]).flat_map(u32::to_le_bytes),
    );
    bytes
}

/// Rows whose text is of a few hundred kinds.
fn visits(seed: u64, rows: usize) -> String {
    let (mut random, page) = (Random(seed), |page: usize| {
        Random(page as u64 + 1)
            .bytes(20)
            .iter()
            .map(|byte| char::from(b'a' + byte % 26))
            .collect::<String>()
    });
    (0..rows)
        .map(|row| {
            format!(
                "{},{},/{},{}\n",
                seed * 10_000 + row as u64,
                random.below(90),
                page(random.below(300)),
                random.below(9)
            )
        })
        .collect()
}

/// An old and a new version that call for every way of coding a patch.
pub fn versions() -> [Vec<u8>; 2] {
    let (text, rows, mut random) = (Random(1).text(60_000), visits(1, 1_500), Random(2));
    let new = [
        edited(&program(&[7, 90, 200]), &mut random, 9),
        edited(&text, &mut random, 60),
        rows.clone().into(),
        visits(2, 900).into(),
    ];
    [[program(&[]), text, rows.into()].concat(), new.concat()]
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(32))]

    #[test]
    fn any_edits_are_undone(seed: u64, len in 0..30_000usize, edits in 0..40usize, kind in 0..4usize, block_size in prop::option::of(500..9_000usize)) {
        let mut random = Random(seed);
        let old = [random.text(len), random.bytes(len), vec![0; len], programs::code(Processor::X86, seed, len / 300)][kind].clone();
        let (new, folder) = (edited(&old, &mut random, edits), Folder::new());
        for reference in [in_place(&folder, &old), Reference::from_bytes(old)] {
            patch_with("-3", block_size, &reference, &new);
        }
    }
}

#[test]
fn a_patch_costs_about_what_has_changed_wherever_the_rest_has_moved() {
    let (folder, mut random) = (Folder::new(), Random(1));
    let old = random.bytes(2_000_000);
    let new = edited(&old, &mut random, 100);
    for reference in [in_place(&folder, &old), Reference::from_bytes(old)] {
        for spec in ["-1", "-6", "ppmc"] {
            assert!(patch_with(spec, Some(700_000), &reference, &new).len() < 100 * 20, "{spec}");
        }
    }
}

#[test]
fn addresses_that_have_moved_cost_next_to_nothing() {
    let (old, new) = (program(&[]), program(&[7, 90, 200]));
    // Over a thousand words differ.
    assert!(patch(&old, &new).len() < 900, "{}", patch(&old, &new).len());
}

#[test]
fn appended_records_get_fields_and_copy_their_values() {
    let (old, more) = (visits(1, 3_000), visits(2, 1_500));
    let patch = patch(old.as_bytes(), (old.clone() + &more).as_bytes());
    let way = blocks(&patch).remove(0).method;
    assert!(
        way.starts_with("patch+") && way.contains("fields+") && way.matches("patch").count() == 2,
        "{way}"
    );
    assert!(patch.len() < compress("-6", None, more.as_bytes()).len() * 3 / 4);
}

#[test]
fn an_unrelated_reference_costs_only_its_name() {
    let pairs = [
        [1, 2].map(|seed| records::json_lines(seed, 900).into_bytes()),
        [programs::of_each_kind(1, 40), records::csv(1, 900).into()],
        [1, 2].map(|seed| Random(seed).bytes(40_000)),
    ];
    for [old, new] in pairs {
        assert!(patch(&old, &new).len() <= compress("-6", None, &new).len() + 43);
    }
}

#[test]
fn a_missing_or_wrong_reference_is_refused_before_any_byte_wherever_reading_starts() {
    let (old, other) = (Random(1).text(9_000), Reference::from_bytes(Random(2).text(9_000)));
    let (reference, new) =
        (Reference::from_bytes(old.clone()), [Random(3).bytes(3_000), old].concat());
    let (patch, empty) =
        (patch_with("-6", Some(2_000), &reference, &new), patch_with("-6", None, &reference, b""));
    assert_eq!(reference.name().hex(), blake3::hash(&new[3_000..]).to_string());
    for given in [None, Some(other)] {
        let range =
            Decoder::range(Cursor::new(&patch), 2_500..2_600, Resources::default()).unwrap();
        let mut reader = luisa::Reader::new(Cursor::new(&patch)).with_reference(given.clone());
        reader.seek(SeekFrom::End(-10)).unwrap();
        let errors = [
            Decoder::new(&patch[..])
                .with_reference(given.clone())
                .read(&mut [0])
                .unwrap_err()
                .into(),
            Decoder::new(&empty[..])
                .with_reference(given.clone())
                .read(&mut [0])
                .unwrap_err()
                .into(),
            range.with_reference(given.clone()).read(&mut [0]).unwrap_err().into(),
            reader.read(&mut [0]).unwrap_err().into(),
            luisa::recover_patch(
                Cursor::new(&patch),
                given.clone(),
                Vec::new(),
                Resources::default(),
            )
            .unwrap_err(),
        ];
        let names = (reference.name(), given.as_ref().map(Reference::name));
        assert!(
            errors
                .iter()
                .all(|error| matches!(error, Error::WrongReference(own) if **own == names)),
            "{errors:?}"
        );
    }
    for patch in [patch, empty] {
        assert_eq!(luisa::sizes(Cursor::new(&patch)).unwrap().reference, Some(reference.name()));
        // Release 1.1.0 refuses a record of this kind as newer.
        assert_eq!(patch[5..7], [0xB7, 0xDB]);
    }
}

#[test]
fn a_reference_that_changes_is_an_error_even_if_its_time_does_not() {
    let (folder, old) = (Folder::new(), Random(1).bytes(300_000));
    let (reference, patch) = (in_place(&folder, &old), patch(&old, &old[1_000..]));
    let mut file = std::fs::File::options().write(true).open(folder.path("old")).unwrap();
    let time = file.metadata().unwrap().modified().unwrap();
    file.seek(SeekFrom::Start(200_000)).and_then(|_| file.write_all(b"other")).unwrap();
    file.set_modified(time).unwrap();
    let mut options = options("-6", None);
    options.reference = Some(reference.clone());
    assert!(matches!(luisa::compress(&old, &options), Err(Error::ReferenceChanged)));
    assert!(matches!(read(&patch, &reference), Err(Error::ReferenceChanged)));

    options.reference = Some(Reference::open(folder.path("old"), Resources::default()).unwrap());
    file.set_len(10).unwrap();
    assert!(matches!(luisa::compress(&old, &options), Err(Error::ReferenceChanged)));
}

#[test]
fn a_damaged_patch_gives_an_error_or_the_right_bytes() {
    let ([old, new], mut random) = (versions(), Random(1));
    let (reference, new) = (Reference::from_bytes(old), &new[..80_000]);
    let patch = patch_with("-3", None, &reference, new);
    for _ in 0..300 {
        assert!(read(&random.mutate(&patch), &reference).ok().is_none_or(|bytes| bytes == new));
    }
}

/// `LUISA_BLESS=1` writes the file if it is missing.
#[test]
fn the_golden_patch_decodes() {
    let ([old, new], path) = (versions(), in_repository("tests/golden/patch.lsa"));
    let reference = Reference::from_bytes(old);
    if std::env::var_os("LUISA_BLESS").is_some() && !path.exists() {
        std::fs::write(&path, patch_with("-6", Some(120_000), &reference, &new)).unwrap();
    }
    let golden = std::fs::read(path).unwrap();
    assert!(read(&golden, &reference).unwrap() == new);
    assert!(blocks(&golden).iter().any(|block| block.method.matches("patch").count() == 2));
}
