//! What a comparison found, as a table, as JSON and as a plot.

use super::plot::{Panel, Point};
use serde_json::json;

pub struct Trial {
    /// As it is typed on the command line.
    pub name: String,
    pub size: usize,
    /// In MB/s.
    pub speeds: [f64; 2],
    /// Whether no other is both smaller and faster to compress.
    pub is_best: bool,
}

pub struct Comparison {
    pub name: String,
    /// The bytes tried, and whether they are only part of the input.
    pub len: usize,
    pub is_sample: bool,
    pub entropy: f64,
    pub trials: Vec<Trial>,
}

impl Comparison {
    fn bits_per_byte(&self, trial: &Trial) -> f64 {
        8.0 * trial.size as f64 / self.len as f64
    }

    fn title(&self) -> String {
        let sampled = if self.is_sample { "a sample of " } else { "" };
        format!(
            "{}: {sampled}{} bytes, order-0 entropy {:.3} bits/byte",
            self.name, self.len, self.entropy
        )
    }

    pub fn table(&self) -> String {
        let width = self.trials.iter().map(|trial| trial.name.len()).fold(6, usize::max);
        let mut text = format!(
            "{}\n  {:width$}       bytes  bits/byte  compress MB/s  decompress MB/s\n",
            self.title(),
            "method"
        );
        for trial @ Trial { name, size, speeds: [compress, decompress], is_best } in &self.trials {
            let (mark, bits) = (if *is_best { '*' } else { ' ' }, self.bits_per_byte(trial));
            text += &format!(
                "{mark} {name:width$} {size:>11} {bits:>10.3} {compress:>14.2} {decompress:>16.2}\n"
            );
        }
        text + "* nothing smaller compresses as fast. One thread; every round trip was checked.\n"
    }

    pub fn json(&self) -> serde_json::Value {
        let result = |trial: &Trial| {
            json!({
                "method": trial.name,
                "bytes": trial.size,
                "bits_per_byte": self.bits_per_byte(trial),
                "compress_mb_per_s": trial.speeds[0],
                "decompress_mb_per_s": trial.speeds[1],
                "best_trade_off": trial.is_best,
            })
        };
        json!({
            "file": self.name,
            "bytes": self.len,
            "sampled": self.is_sample,
            "entropy_bits_per_byte": self.entropy,
            "results": self.trials.iter().map(result).collect::<Vec<_>>(),
        })
    }

    pub fn panel(&self) -> Panel {
        let point = |trial: &Trial| Point {
            label: trial.name.clone(),
            speed: trial.speeds[0],
            bits_per_byte: self.bits_per_byte(trial),
            is_marked: trial.is_best,
        };
        Panel {
            title: self.title(),
            job: "compression",
            points: self.trials.iter().map(point).collect(),
        }
    }
}
