//! Packs the contents again, and puts each stream back among the other bytes.

use super::checks::Sums;
use super::layout::{Cursor, Described, PILES, Read};
use super::rows::PREDICTIONS;
use crate::entropy::bytes::ByteReader;
use crate::error::{Error, OrDamaged, Result, ensure};
use crate::filter::append_within;
use crate::filter::packed::deflate::{self, LONGEST_STRETCH, Text};
use crate::machine::memory;
use crate::workers::{self, Cost};
use std::borrow::Cow;

pub const STREAMS: usize = 5 + PILES;
const UNFIT: &str = "the recipes do not fit their contents";

/// Each recipe has tables to set up, so there may be only so many for these `contents` of a block of `len` bytes.
pub fn most_recipes(contents: usize, len: usize) -> usize {
    2 + contents / (64 << 10) + len / 1024
}

/// What one recipe makes: stretches, each with the number of its stream, and so many bytes.
struct Job<'a> {
    recipe: &'a [u8],
    stretches: Vec<(usize, Text<'a>)>,
    len: usize,
}

/// The contents of a `stream`, which are the next in its pile.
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

/// Deals the `contents` of the `streams` out to the `recipes`, which make at most `room` bytes.
fn jobs<'a>(
    recipes: &'a [u8],
    streams: &[Read],
    contents: &'a [Cow<[u8]>],
    mut room: usize,
) -> Result<Vec<Job<'a>>> {
    let (mut recipes, mut jobs) = (ByteReader::new(recipes), Vec::new());
    let (mut number, mut resumed) = (0, None);
    let most = most_recipes(contents.iter().map(|own| own.len()).sum(), room);
    while !recipes.is_empty() {
        ensure(jobs.len() < most, "there are too many recipes")?;
        let (count, cut) =
            (recipes.size(streams.len() - number)?, recipes.size(LONGEST_STRETCH + 1)?);
        let (len, recipe) = (recipes.size(room)?, recipes.counted()?);
        let mut stretches = Vec::with_capacity(count);
        for left in (0..count).rev() {
            let (all, start) =
                (&contents[number], resumed.take().unwrap_or(streams[number].described().history));
            resumed = cut.checked_sub(1).filter(|_| left == 0).map(|len| start + len);
            let end = resumed.unwrap_or(all.len());
            ensure(start <= end && end <= all.len().min(start + LONGEST_STRETCH), UNFIT)?;
            stretches.push((number, Text::new(&all[..end], start)));
            number += usize::from(resumed.is_none());
        }
        room -= len;
        jobs.push(Job { recipe, stretches, len });
    }
    ensure(number == streams.len(), UNFIT).map(|()| jobs)
}

pub fn join(streams: &[&[u8]], len: usize) -> Result<Vec<u8>> {
    let &[layout, lens, recipes, predictions, first, second, third, rest] = streams else {
        return Err(Error::Damaged("packed data has the wrong number of streams"));
    };
    let [mut layout, mut lens, mut predictions, mut rest] =
        [layout, lens, predictions, rest].map(ByteReader::new);
    let (mut piles, mut streams, mut all) =
        ([first, second, third].map(ByteReader::new), Vec::new(), Vec::new());
    while !lens.is_empty() {
        let stream = Read::new(&mut layout, &mut lens, len)?;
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
        let len = job.stretches.iter().map(|(_, text)| text.len()).sum();
        Cost { len, memory: job.len + deflate::memory(len) }
    };
    let rebuild = |job: &Job| {
        deflate::rebuild(job.recipe, job.stretches.iter().map(|&(_, text)| text), job.len)
    };
    let (mut packed, mut ends) = (Vec::with_capacity(len), vec![0; streams.len()]);
    for (job, rebuilt) in jobs.iter().zip(workers::map(&jobs, cost, rebuild)) {
        let (bytes, own_ends) = rebuilt?;
        job.stretches
            .iter()
            .zip(own_ends)
            .for_each(|(&(number, _), end)| ends[number] = packed.len() + end);
        packed.extend(bytes);
    }

    let (mut block, mut cursor, mut checks) =
        (memory::reserved(len), Cursor::default(), Vec::new());
    let mut unplaced = ByteReader::new(&packed);
    for ((stream, contents), end) in streams.into_iter().zip(&all).zip(ends) {
        let stream = stream.place(&mut cursor, end + unplaced.rest().len() - packed.len(), len)?;
        for run in &stream.runs {
            block.extend_from_slice(rest.take(run.start - block.len())?);
            block.extend_from_slice(unplaced.take(run.len())?);
        }
        checks.push((stream.checks, Sums::new(stream.checks.present, contents, &stream.runs)));
    }
    append_within(&mut block, rest.rest(), len)?;
    for (checks, sums) in checks {
        checks.write(&sums, &mut block, false).or_damaged("a check lies outside its block")?;
    }
    Ok(block)
}
