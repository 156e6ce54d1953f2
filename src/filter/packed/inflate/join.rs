//! The decoder's half of the filter. It packs the contents again by their recipes, puts each stream
//! back among the other bytes, and fills in the checks.

use super::checks::{Fill, Sums};
use super::layout::{Cursor, Described, PILES, Unplaced};
use super::rows::PREDICTIONS;
use crate::entropy::bytes::ByteReader;
use crate::error::{Error, OrDamaged, Result, ensure};
use crate::filter::append_within;
use crate::filter::packed::deflate::{self, LONGEST_FRAGMENT, Text};
use crate::machine::memory;
use crate::workers::{self, Cost};
use std::borrow::Cow;

pub const STREAMS: usize = 5 + PILES;
const UNFIT: &str = "the recipes do not fit their contents";

/// The most recipes that a block of `len` bytes may have, for this many bytes of `contents`. Each
/// recipe has tables to set up, so the limit bounds the decoder's time.
pub fn most_recipes(contents: usize, len: usize) -> usize {
    2 + contents / (64 << 10) + len / 1024
}

/// The work of following one recipe.
struct Job<'a> {
    recipe: &'a [u8],
    /// The text of each fragment, with the index of its stream.
    fragments: Vec<(usize, Text<'a>)>,
    /// How many packed bytes the recipe must make.
    len: usize,
}

/// Takes the contents of a `stream` from the front of its `pile`, and turns any pixels back into a
/// PNG's rows.
fn contents<'a>(
    stream: &Described,
    pile: &mut ByteReader<'a>,
    predictions: &mut ByteReader,
) -> Result<Cow<'a, [u8]>> {
    let mut piled = ByteReader::new(pile.take(stream.piled_len)?);
    if stream.images.is_empty() {
        return Ok(piled.rest().into());
    }
    let rows: usize = stream.images.iter().map(|image| image.rows).fold(0, usize::saturating_add);
    let mut contents = Vec::with_capacity(stream.piled_len + rows.min(predictions.rest().len()));
    for image in &stream.images {
        let predictions = predictions.take(image.rows)?;
        ensure(predictions.iter().all(|&one| one < PREDICTIONS), "a row has no such prediction")?;
        image.redo(piled.take(image.rows * image.row_len)?, predictions, &mut contents);
    }
    contents.extend_from_slice(piled.rest());
    Ok(contents.into())
}

/// Deals the `contents` of the `streams` out to the `recipes`, which may make at most `room` bytes
/// in all.
fn jobs<'a>(
    recipes: &'a [u8],
    streams: &[Unplaced],
    contents: &'a [Cow<[u8]>],
    mut room: usize,
) -> Result<Vec<Job<'a>>> {
    let mut recipes = ByteReader::new(recipes);
    let mut jobs = Vec::new();
    // The index of the present stream, and where it goes on if the recipe before ended within it.
    let mut index = 0;
    let mut resumed = None;
    let most = most_recipes(contents.iter().map(|own| own.len()).sum(), room);
    while !recipes.is_empty() {
        ensure(jobs.len() < most, "there are too many recipes")?;
        let count = recipes.size(streams.len() - index)?;
        let cut = recipes.size(LONGEST_FRAGMENT + 1)?;
        let len = recipes.size(room)?;
        let recipe = recipes.counted()?;
        let mut fragments = Vec::with_capacity(count);
        for left in (0..count).rev() {
            let all = &contents[index];
            let start = resumed.take().unwrap_or(streams[index].described().history);
            if left == 0 && cut > 0 {
                resumed = Some(start + (cut - 1));
            }
            let end = resumed.unwrap_or(all.len());
            ensure(start <= end && end <= all.len().min(start + LONGEST_FRAGMENT), UNFIT)?;
            fragments.push((index, Text::new(&all[..end], start)));
            index += usize::from(resumed.is_none());
        }
        room -= len;
        jobs.push(Job { recipe, fragments, len });
    }
    ensure(index == streams.len(), UNFIT)?;
    Ok(jobs)
}

pub fn join(streams: &[&[u8]], len: usize) -> Result<Vec<u8>> {
    let &[layout, lens, recipes, predictions, text, binary, pixels, rest] = streams else {
        return Err(Error::Damaged("packed data has the wrong index of streams"));
    };
    let [mut layout, mut lens, mut predictions, mut rest] =
        [layout, lens, predictions, rest].map(ByteReader::new);
    let mut piles = [text, binary, pixels].map(ByteReader::new);
    let mut streams = Vec::new();
    let mut all = Vec::new();
    while !lens.is_empty() {
        let stream = Unplaced::new(&mut layout, &mut lens, len)?;
        all.push(contents(
            stream.described(),
            &mut piles[stream.described().pile],
            &mut predictions,
        )?);
        streams.push(stream);
    }
    piles.into_iter().chain([layout, predictions]).try_for_each(ByteReader::finish)?;

    let jobs = jobs(recipes, &streams, &all, len)?;
    let cost = |job: &&Job| {
        let len = job.fragments.iter().map(|(_, text)| text.len()).sum();
        Cost { len, memory: job.len + deflate::memory(len) }
    };
    let rebuild = |job: &Job| {
        deflate::rebuild(job.recipe, job.fragments.iter().map(|&(_, text)| text), job.len)
    };
    let mut packed = Vec::with_capacity(len);
    let mut ends = vec![0; streams.len()];
    for (job, rebuilt) in jobs.iter().zip(workers::map(&jobs, cost, rebuild)) {
        let (bytes, fragment_ends) = rebuilt?;
        for (&(index, _), end) in job.fragments.iter().zip(fragment_ends) {
            ends[index] = packed.len() + end;
        }
        packed.extend(bytes);
    }

    let mut block = memory::reserved(len);
    let mut cursor = Cursor::default();
    let mut checks = Vec::new();
    let mut unplaced = ByteReader::new(&packed);
    for ((stream, contents), end) in streams.into_iter().zip(&all).zip(ends) {
        let stream = stream.place(&mut cursor, end + unplaced.rest().len() - packed.len(), len)?;
        for extent in &stream.extents {
            block.extend_from_slice(rest.take(extent.start - block.len())?);
            block.extend_from_slice(unplaced.take(extent.len())?);
        }
        checks.push((stream.checks, Sums::new(stream.checks.present, contents, &stream.extents)));
    }
    append_within(&mut block, rest.rest(), len)?;
    for (checks, sums) in checks {
        checks
            .write(&sums, &mut block, Fill::Values)
            .or_damaged("a check lies outside its block")?;
    }
    Ok(block)
}
