//! One step of PPM in either direction. The model walks the contexts, and a [`Picker`] codes the
//! choice among one context's bytes and its escape.

use crate::entropy::range::{RangeDecoder, RangeEncoder};
use crate::model::exclusions::Exclusions;

pub trait Picker {
    /// Codes one of `offers`, which are bytes and their weights, or the escape. The weights add up
    /// to `offered`. Returns the index of the byte, or `None` for the escape.
    fn pick(
        &mut self,
        offers: impl Iterator<Item = (u8, u32)>,
        offered: u32,
        escape: u32,
    ) -> Option<usize>;
}

#[derive(Default)]
pub struct Encoding {
    pub encoder: RangeEncoder,
    pub byte: u8,
}

impl Picker for Encoding {
    #[inline(always)]
    fn pick(
        &mut self,
        offers: impl Iterator<Item = (u8, u32)>,
        offered: u32,
        escape: u32,
    ) -> Option<usize> {
        let mut start = 0;
        for (index, (symbol, weight)) in offers.enumerate() {
            if symbol == self.byte && weight > 0 {
                self.encoder.encode(start, weight, offered + escape);
                return Some(index);
            }
            start += weight;
        }
        self.encoder.encode(offered, escape, offered + escape);
        None
    }
}

impl Picker for RangeDecoder<'_> {
    #[inline(always)]
    fn pick(
        &mut self,
        offers: impl Iterator<Item = (u8, u32)>,
        offered: u32,
        escape: u32,
    ) -> Option<usize> {
        self.begin(offered + escape);
        if self.is_below(offered) {
            let mut start = 0;
            for (index, (_, weight)) in offers.enumerate() {
                if self.is_below(start + weight) {
                    self.consume(start, weight);
                    return Some(index);
                }
                start += weight;
            }
        }
        // Damaged input can ask for an escape where there is none.
        self.consume(offered, escape.max(1));
        None
    }
}

/// Picks a known byte, and codes nothing. With it a model learns the history before a block.
pub struct Known(pub u8);

impl Picker for Known {
    fn pick(
        &mut self,
        mut offers: impl Iterator<Item = (u8, u32)>,
        _: u32,
        _: u32,
    ) -> Option<usize> {
        offers.position(|(symbol, weight)| symbol == self.0 && weight > 0)
    }
}

/// Notes the weight and the total of each pick for one byte, and codes nothing.
pub struct Recorder {
    byte: u8,
    pub picks: Vec<(u32, u32)>,
}

impl Recorder {
    pub fn new(byte: u8) -> Self {
        Self { byte, picks: Vec::new() }
    }

    pub fn bits(&self) -> f32 {
        self.picks.iter().map(|&(own, all)| (all as f32 / own as f32).log2()).sum()
    }
}

impl Picker for Recorder {
    fn pick(
        &mut self,
        offers: impl Iterator<Item = (u8, u32)>,
        offered: u32,
        escape: u32,
    ) -> Option<usize> {
        let hit = offers.enumerate().find(|(_, offer)| offer.0 == self.byte && offer.1 > 0);
        self.picks.push((hit.map_or(escape, |(_, offer)| offer.1), offered + escape));
        hit.map(|(index, _)| index)
    }
}

/// Order -1: every byte that is not excluded is equally likely.
#[inline(always)]
pub fn pick_unseen(picker: &mut impl Picker, excluded: &Exclusions) -> Option<u8> {
    let offers = (0..=255).map(|byte| (byte, u32::from(excluded.allows(byte))));
    let offered = offers.clone().map(|(_, weight)| weight).sum::<u32>().max(1);
    picker.pick(offers, offered, 0).map(|byte| byte as u8)
}
