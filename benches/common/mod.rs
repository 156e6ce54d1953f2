//! The plot that sums up a benchmark over several sets of data.

#[path = "../../src/cli/commands/compare/plot.rs"]
mod plot;

pub use plot::Point;
use std::path::PathBuf;

pub fn geometric_mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(f64::ln).sum::<f64>() / count).exp()
}

/// Draws size against decoding speed, as SVG. Each of the `sets` has a point for each command that
/// was measured, in the same order, and the plot has their geometric means. The title lists the
/// `paths` of the sets after a `heading`.
pub fn plot_of_means(heading: &str, paths: &[PathBuf], sets: &[Vec<Point>]) -> String {
    let mean = |(index, first): (usize, &Point)| Point {
        label: first.label.clone(),
        speed: geometric_mean(sets.iter().map(|points| points[index].speed)),
        bits_per_byte: geometric_mean(sets.iter().map(|points| points[index].bits_per_byte)),
        is_marked: first.is_marked,
    };
    let points = sets[0].iter().enumerate().map(mean).collect();
    let names: Vec<_> = paths.iter().flat_map(|path| path.file_stem()?.to_str()).collect();
    let title = format!("{heading}: {}", names.join(", "));
    plot::svg(&[plot::Panel { title, job: "decoding", points }])
}
