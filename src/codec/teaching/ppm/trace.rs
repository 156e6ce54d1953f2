//! Turns a record of PPM's work into a table of steps, or into the cost of each byte.

use super::picker::Recorder;
use crate::codec::Steps;
use crate::codec::steps::shown;

/// How one byte was coded.
pub struct Step {
    /// The order of the byte's longest context.
    pub longest: usize,
    /// The order of the context that coded the byte, or `None` for order -1.
    pub coded: Option<usize>,
    pub recorder: Recorder,
}

pub fn steps(block: &[u8], record: impl FnOnce(&mut dyn FnMut(Step))) -> Steps {
    let mut steps = Steps::new(&["byte", "context", "escapes", "coded in", "chances", "bits"]);
    record(&mut |Step { longest, coded, recorder }| {
        let at = steps.rows.len();
        let chances: Vec<String> =
            recorder.picks.iter().map(|(own, all)| format!("{own}/{all}")).collect();
        steps.rows.push(vec![
            shown(&block[at..=at]),
            shown(&block[at - longest..at]),
            (chances.len() - 1).to_string(),
            coded.map_or("order -1".into(), |order| format!("order {order}")),
            chances.join(" "),
            format!("{:.2}", recorder.bits()),
        ]);
    });
    steps
}

pub fn costs(record: impl FnOnce(&mut dyn FnMut(Step))) -> Vec<f32> {
    let mut costs = Vec::new();
    record(&mut |step| costs.push(step.recorder.bits()));
    costs
}
