//! Decodes the parts of a sorted block side by side.
//!
//! Each step in decoding a part waits for the one before, which leaves most of the processor idle.
//! So all parts go through one stage before any starts the next, and the processor overlaps their
//! work. The stages are short, because a processor looks only a limited way ahead.

use super::history::History;
use super::terms::Terms;
use super::{BATCH, Run, learn};
use crate::codec::bwt::column::{Part, write_run};
use crate::entropy::nibble::ByteTables;
use crate::entropy::odds::Weights;
use crate::entropy::range::RangeDecoder;
use crate::error::{Result, ensure};
use crate::machine::vector::{Floats, Kernel};
use crate::progress::stretches;

struct Decoder<'a> {
    history: History,
    batch: [Run; BATCH],
    terms: Box<Terms>,
    /// The weights for the symbol that is decoded next.
    weights: Weights,
    codes: RangeDecoder<'a>,
    far: ByteTables,
    /// The end of the part, which is still to be filled.
    rest: &'a mut [u8],
}

impl<'a> Decoder<'a> {
    fn new(part: &'a mut Part) -> Self {
        Self {
            history: History::new(),
            batch: [Run::default(); BATCH],
            terms: Terms::new(),
            weights: Weights::default(),
            codes: RangeDecoder::new(part.payload),
            far: ByteTables::default(),
            rest: part.sorted,
        }
    }
}

/// Decodes one run for each decoder, into index `place` of its batch. Returns their total length.
#[inline(always)]
fn next_runs<F: Floats>(decoders: &mut [Decoder], place: usize) -> Result<usize> {
    for Decoder { history, batch, terms, weights, .. } in &mut *decoders {
        let run = &mut batch[place];
        run.rank_features = history.rank_features::<F>();
        *weights = Weights::new::<F>(terms.rank_scores(&run.rank_features));
    }
    for Decoder { batch, weights, .. } in &mut *decoders {
        batch[place].rank_odds = weights.odds::<F>();
    }
    for Decoder { history, batch, codes, far, .. } in &mut *decoders {
        let run = &mut batch[place];
        run.rank = run.code_rank(codes, far);
        run.length_features = history.length_features(run.rank);
    }
    for Decoder { batch, terms, weights, .. } in &mut *decoders {
        *weights = Weights::new::<F>(terms.length_scores(&batch[place].length_features));
    }
    for Decoder { batch, weights, .. } in &mut *decoders {
        batch[place].length_odds = weights.odds::<F>();
    }
    for Decoder { batch, codes, .. } in &mut *decoders {
        batch[place].length = batch[place].code_length(codes);
    }
    let mut len = 0;
    for Decoder { history, batch, codes, rest, .. } in decoders {
        let run = &batch[place];
        history.remember::<F>(run.rank, &run.length_features, run.length);
        ensure(!codes.has_overrun(), "a run lies outside its block")?;
        write_run(rest, run.length_features.byte, run.length.value)?;
        len += run.length.value;
    }
    Ok(len)
}

/// Removes the decoders whose part is complete, and checks that their codes end there.
fn retire_full(decoders: &mut Vec<Decoder>) -> Result<()> {
    decoders
        .extract_if(.., |decoder| decoder.rest.is_empty())
        .try_for_each(|full| full.codes.finish())
}

pub struct Decode<'a, 'b>(pub &'a mut [Part<'b>]);

impl Kernel for Decode<'_, '_> {
    type Output = Result<()>;

    #[inline(always)]
    fn run<F: Floats>(self) -> Result<()> {
        let len = self.0.iter().map(|part| part.sorted.len()).sum();
        let mut decoders: Vec<_> = self.0.iter_mut().map(Decoder::new).collect();
        let mut count = 0;
        let mut done = 0;
        for stretch in stretches(len) {
            while done < stretch.end {
                if decoders.iter().any(|decoder| decoder.rest.is_empty()) {
                    retire_full(&mut decoders)?;
                }
                done += next_runs::<F>(&mut decoders, count % BATCH)?;
                count += 1;
                if count % BATCH == 0 {
                    for decoder in &mut decoders {
                        learn::<F>(&mut decoder.terms, &decoder.batch);
                    }
                }
            }
        }
        retire_full(&mut decoders)
    }
}
