//! What a comparison found, as a table, as JSON and as a plot.

use super::plot::{Panel, Point};
use serde_json::json;

/// The result of one level or method on one input.
pub struct Trial {
    /// The level or method, as it is typed on the command line.
    pub name: String,
    /// The compressed size, in bytes.
    pub size: usize,
    /// Both speeds are in MB/s.
    pub compress_speed: f64,
    pub decompress_speed: f64,
    /// Whether no other trial is both smaller and faster to compress.
    pub is_best: bool,
}

/// All the trials on one input, smallest first.
pub struct Comparison {
    pub name: String,
    /// The number of bytes that were tried.
    pub len: usize,
    /// Whether those bytes are only part of the input.
    pub is_sample: bool,
    /// Their order-0 entropy, in bits per byte.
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
        let width =
            self.trials.iter().map(|trial| trial.name.len()).fold("method".len(), usize::max);
        let mut text = format!(
            "{}\n  {:width$}       bytes  bits/byte  compress MB/s  decompress MB/s\n",
            self.title(),
            "method"
        );
        for trial in &self.trials {
            let Trial { name, size, compress_speed, decompress_speed, .. } = trial;
            let mark = if trial.is_best { '*' } else { ' ' };
            let bits = self.bits_per_byte(trial);
            text += &format!(
                "{mark} {name:width$} {size:>11} {bits:>10.3} {compress_speed:>14.2} \
                {decompress_speed:>16.2}\n"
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
                "compress_mb_per_s": trial.compress_speed,
                "decompress_mb_per_s": trial.decompress_speed,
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
            speed: trial.compress_speed,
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
