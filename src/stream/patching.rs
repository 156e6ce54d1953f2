//! Codes a block as a patch. All of its copies may not pay: so it is tried without the loose ones, and without any,
//! wherever that could be smaller.

use super::reference::Reference;
use super::spec::Spec;
use crate::filter::packed::Lead;
use crate::filter::patch::{self, Copied, covered};
use crate::filter::probe::{SAMPLE_LEN, is_text, sample, trial_size};
use crate::format::unit::Unit;
use crate::plan::YARDSTICK;
use crate::progress;

/// Loose copies get a rival only if they lie among at least so many bytes.
const FEWEST_DOUBTED: usize = 4 << 10;
/// Up to this length, trying is about as quick as estimating.
const SHORT: usize = 1 << 20;
/// On all of some data, a level does at best so many hundredths as well as on a sample.
const BEST_PERCENT: u64 = 33;
/// And as a quick method does on a sample of a program.
const QUICK_PERCENT: u64 = 66;

/// A block of a patch.
pub struct Patched {
    pub unit: Unit<'static>,
    /// About how many of its bytes are copies from the reference, chance matches aside.
    pub copied: usize,
}

pub fn pack(
    spec: &Spec,
    reference: &Reference,
    (block, offset): (&[u8], u64),
    lead: Lead,
) -> Patched {
    let old = reference.old();
    let all = progress::aside(|| patch::align(block, offset, old.view(), reference.index()));
    let firm = patch::firm(&all, block);
    let with = |copies: &[Copied]| {
        copies.first()?;
        Unit::filtered(
            *patch::PATCH,
            block.len(),
            patch::split(block, offset, copies, old)?,
            |stream| 3 * stream.bytes.len() + spec.memory_for(stream.bytes.len(), None),
            |_, stream| spec.pack_beside(stream, reference),
        )
    };
    // Whether the bytes that `copies` leave could come to less than `size`. Binary data that is mostly
    // copied has no shape to speak of, so a quick method can tell.
    let is_quick = covered(&all) > block.len() / 2 && !is_text(block);
    let may_beat = |copies: &[Copied], size: usize| {
        let left =
            patch::gaps(copies, block.len()).map(|gap| &block[gap]).collect::<Vec<_>>().concat();
        let sample = sample(&left, 2 * SAMPLE_LEN);
        let (estimate, percent) = match is_quick {
            true => (trial_size(*YARDSTICK, &sample), QUICK_PERCENT),
            false if left.len() <= SHORT.max(block.len() / 4) => return true,
            false => (spec.pack(&sample, Lead::default()).payload.len(), BEST_PERCENT),
        };
        estimate as u64 * left.len() as u64 * percent < 100 * size as u64 * sample.len() as u64
    };
    let is_slight = |copies: &[Copied]| covered(copies) < block.len() / 2;
    let mut best = (covered(&all) - covered(&firm) >= block.len() / 16 || !is_slight(&firm))
        .then(|| with(&all))
        .flatten();
    let mut rival = |unit: &dyn Fn() -> Option<Unit<'static>>, copies: &[Copied]| {
        best = match best.take() {
            None => unit(),
            Some(best) => Some(progress::aside(|| {
                match may_beat(copies, best.payload.len()).then(unit).flatten() {
                    Some(unit) => best.or_smaller(unit),
                    None => best,
                }
            })),
        }
    };
    if covered(&all) - covered(&firm) >= FEWEST_DOUBTED || is_slight(&firm) {
        rival(&|| with(&firm), &firm);
    }
    // Even a few copies may spoil the shape of a block that is mostly new.
    let whole = || spec.pack(block, lead.clone());
    if is_slight(&firm) {
        rival(&|| Some(whole()), &[]);
    }
    let unit = best.unwrap_or_else(whole);
    let copied = match unit.stage.is_patch() {
        false => 0,
        true if is_slight(&all) => covered(&firm),
        true => covered(&all),
    };
    Patched { unit, copied }
}
