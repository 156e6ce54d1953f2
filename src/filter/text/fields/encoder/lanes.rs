//! Choosing a channel's selector, and dealing its tokens into lanes.

use super::cost::{Best, Trace, lane_starts};
use super::series::Series;
use super::writer::Writer;
use crate::entropy::bits::BitWriter;
use crate::filter::Kind;
use crate::filter::text::fields::wire::coding::{Channel, Register, Selector};
use crate::filter::text::fields::wire::rows::CLASSES;

/// The best selector for this `trace` of a `sample`, with its history or with one of the `clues`.
pub fn choose<T: Copy>(
    sample: &Series<T>,
    trace: &Trace,
    raw: u64,
    clues: &[Register],
) -> Best<Selector> {
    let cost = |&selector: &Selector| {
        let cost =
            sample.scales().lanes(&trace.tokens, &sample.classes(selector, &trace.histories), raw);
        sample.with_toll(cost, &Channel { selector, ..Channel::default() })
    };
    let mut best = Best::new(Selector::None, cost);
    best.consider(Best::new(Selector::History, cost));
    best.consider(Best::among(
        clues.iter().flat_map(|&clue| [Selector::Low(clue), Selector::Change(clue)]),
        cost,
    ));
    best
}

/// Writes the parts of a `channel`, and gives it with its lanes set.
pub fn write<T: Copy>(
    series: &Series<T>,
    mut channel: Channel,
    trace: Trace,
    bits: BitWriter,
    writer: &mut Writer,
) -> Channel {
    let classes = (channel.selector != Selector::None)
        .then(|| series.classes(channel.selector, &trace.histories));
    channel.lane_starts = classes.as_ref().map_or(0, |classes| lane_starts(&trace.tokens, classes));
    match classes.filter(|_| channel.lane_starts != 0) {
        Some(classes) => {
            let lane_of = channel.lane_of_class();
            let mut lanes = vec![Vec::new(); channel.lanes()];
            for (token, class) in trace.tokens.into_iter().zip(classes) {
                lanes[usize::from(lane_of[usize::from(class) % CLASSES])].push(token);
            }
            lanes.into_iter().for_each(|lane| writer.part(Kind::Keys, lane));
        }
        None => {
            channel.selector = Selector::None;
            writer.part(Kind::Keys, trace.tokens);
        }
    }
    writer.part(Kind::Bits, bits.finish());
    channel
}
