//! What the PPM family shows of its work.

use super::picker::Recorder;
use crate::codec::Steps;
use crate::codec::steps::shown;

/// How one byte was coded.
pub struct Step {
    /// The orders of its longest context, and of the one that listed it.
    pub longest: usize,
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
