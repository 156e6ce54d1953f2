//! Tokens compress better when those with similar statistics are kept together, in a *lane*. This
//! module chooses the *selector*, which is the value that picks each token's lane. It then sorts
//! the tokens of one series of keys or numbers (a *channel*) into their lanes.

use super::cost::{Best, Trace, lane_starts};
use super::series::Series;
use super::writer::Writer;
use crate::entropy::bits::BitWriter;
use crate::filter::Kind;
use crate::filter::text::fields::wire::coding::{Channel, Register, Selector};
use crate::filter::text::fields::wire::rows::CLASSES;

/// Finds the cheapest selector for this `trace` of a `sample`: none, the rows' history, or one of
/// the `predictors`.
pub fn choose<T: Copy>(
    sample: &Series<T>,
    trace: &Trace,
    raw: u64,
    predictors: &[Register],
) -> Best<Selector> {
    let cost = |&selector: &Selector| {
        let cost = sample.estimator().lanes(
            &trace.tokens,
            &sample.classes(selector, &trace.histories),
            raw,
        );
        sample.with_decode_cost(cost, &Channel { selector, ..Channel::default() })
    };
    let mut best = Best::new(Selector::None, cost);
    best.consider(Best::new(Selector::History, cost));
    best.consider(Best::among(
        predictors
            .iter()
            .flat_map(|&predictor| [Selector::Low(predictor), Selector::Change(predictor)]),
        cost,
    ));
    best
}

/// Writes the lanes and the raw bits of `channel`. Returns the channel with its lane starts set.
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
    writer.part(Kind::Noise, bits.finish());
    channel
}
