//! Step 1: each scanner carves out the regions that it knows, and leaves the rest to the next.

use super::choose::Challengers;
use super::race::Candidate;
use super::samples::Samples;
use super::tuning::{
    DEPTH_KEPT_FROM_SCANNERS, MANY_FILES, SCANNER_CHALLENGE_PERCENT, SHORT_STREAM,
};
use super::{Makeup, Plan};
use crate::filter::registry::scanners;
use crate::filter::{Carved, FilterChoice, Kind, Stream};
use crate::format::unit::Unit;
use std::ops::Range;

/// What a scanner is given.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub block: &'a [u8],
    /// Where the large files of the block lie, if an earlier scanner has found any.
    pub large_files: &'a [Range<usize>],
}

/// Where `places` lie once the `removed` parts are gone. Both are in order.
pub fn after_removal(places: &[Range<usize>], removed: &[Range<usize>]) -> Vec<Range<usize>> {
    let mut removed = removed.iter().peekable();
    let mut removed_len = 0;
    let mut moved = |position: usize| {
        while let Some(part) = removed.next_if(|part| part.end <= position) {
            removed_len += part.len();
        }
        // A position inside a removed part moves to the start of that part.
        removed.peek().map_or(position, |part| position.min(part.start)) - removed_len
    };
    places.iter().map(|place| moved(place.start)..moved(place.end)).collect()
}

impl Plan<'_> {
    /// Codes the `input` after each of the `scanners` has had its turn.
    pub(super) fn scan(&self, scanners: &[FilterChoice], input: Input) -> Unit<'static> {
        let block = input.block;
        let may_scan = self.gets_whole_blocks && self.budget.depth > DEPTH_KEPT_FROM_SCANNERS;
        let Some((&scanner, later)) = scanners.split_first().filter(|_| may_scan) else {
            return self.gather(block, input.large_files);
        };
        if scanner.build().unpacks() {
            return self.unpack(scanner, later, input).unwrap_or_else(|| self.scan(later, input));
        }

        let scan = scanner.build().scan(block, block.len() > self.block_size);
        let large_files =
            if scan.large_files.is_empty() { input.large_files } else { &scan.large_files };
        let input = Input { block, large_files };
        let makeup = if scan.has_many_files { Makeup::ManyFiles } else { self.makeup };
        let plan = Self { makeup, ..*self };
        let without_scanner = || plan.scan(later, input);
        let Some(carved) = scan.carved else { return without_scanner() };

        let samples = Samples::of(block);
        let predict_without = |trial| {
            if scan.may_lose {
                return None;
            }
            let outcome = plan.predict_unfiltered(&samples, Challengers::PlainLz, trial)?;
            // On a short block, the last check is no mere prediction: it codes all the data.
            let is_short = block.len() <= SHORT_STREAM;
            Some(if is_short { outcome } else { outcome.scaled(SCANNER_CHALLENGE_PERCENT) })
        };
        let candidates = vec![
            Candidate::new(scanner.row.name, || plan.code_carved(scanner, later, input, carved)),
            Candidate::new("no filter", || Some(without_scanner())).predicted_by(predict_without),
        ];
        self.race(block).run(candidates).unwrap_or_else(without_scanner)
    }

    /// Codes what a `scanner` has `carved`. What is left of the block goes to the `later` scanners.
    fn code_carved(
        &self,
        scanner: FilterChoice,
        later: &[FilterChoice],
        input: Input,
        carved: Carved,
    ) -> Option<Unit<'static>> {
        let large_files = &after_removal(input.large_files, &carved.removed);
        let rest_index = carved.streams.len() - 1;
        self.filtered(scanner, input.block, carved.streams, |plan, index, stream| {
            if index == rest_index {
                plan.scan(later, Input { block: &stream.bytes, large_files })
            } else {
                plan.code_carved_stream(later, stream)
            }
        })
    }

    /// Codes a `stream` of the regions that a scanner has carved out.
    pub(super) fn code_carved_stream(
        &self,
        later: &[FilterChoice],
        stream: &Stream,
    ) -> Unit<'static> {
        let block = &stream.bytes;
        let makeup = match stream.kind {
            Kind::Arrays => Makeup::SeparateArrays,
            _ if stream.files.len() >= MANY_FILES => Makeup::ManyFiles,
            _ => Makeup::OneFile,
        };
        let plan = Self { makeup, ..*self };
        let is_one_file = stream.files.first().is_some_and(|file| file.len() == block.len());
        let large_files = if is_one_file { &[] } else { &stream.files[..] };
        match stream.kind {
            Kind::Block => plan.scan(later, Input { block, large_files: &[] }),
            Kind::Arrays => plan.scan(later, Input { block, large_files }),
            Kind::Files => plan.scan(scanners(), Input { block, large_files }),
            _ => self.code_stream(&[], stream),
        }
    }
}
