//! The page of `--trace --plot`: a text coloured by what each byte cost, under a curve of those
//! costs. It is one HTML file, with no script and nothing to fetch.

use std::fmt::Write;

/// The most bytes of the text that are shown. A browser takes seconds to lay out many more.
const SHOWN_LEN: usize = 128 << 10;

/// The background of bytes that cost at least `from_bits`.
struct Shade {
    from_bits: f32,
    css: &'static str,
}

/// Each shade is darker than the one before, so that they can be told apart in greyscale.
const SHADES: [Shade; 7] = [
    Shade { from_bits: 0.0, css: "#ffffff" },
    Shade { from_bits: 0.25, css: "#fff7d1" },
    Shade { from_bits: 1.0, css: "#ffe699" },
    Shade { from_bits: 2.0, css: "#ffc966" },
    Shade { from_bits: 4.0, css: "#ff9e57" },
    Shade { from_bits: 6.0, css: "#f2705c" },
    Shade { from_bits: 8.0, css: "#b8325e;color:#fff" },
];

// The curve is a staircase. Each step is the mean cost of a run of bytes.
const MAX_STEPS: usize = 200;
const MIN_STEP_LEN: usize = 16;
const CURVE_WIDTH: f32 = 800.0;
const CURVE_HEIGHT: f32 = 150.0;

/// Whether the traced text is the whole file, or only its start.
#[derive(Clone, Copy)]
pub enum Extent {
    WholeFile,
    StartOfFile,
}

const STYLE: &str = "body{font:15px/1.4 system-ui,sans-serif;color:#222;background:#fff;max-width:56em;margin:1.5em auto;padding:0 1em}
h1{font-size:1.3em;overflow-wrap:anywhere}pre{white-space:pre-wrap;overflow-wrap:anywhere;font-size:13px}
.legend span{display:inline-block;padding:.15em .6em;border:1px solid #ccc}svg{width:100%;font-size:12px}";

/// Appends `character` to the HTML, escaped so that it cannot act as markup or as a control code.
fn put_character(out: &mut String, character: char) {
    match character {
        '<' => out.push_str("&lt;"),
        '>' => out.push_str("&gt;"),
        '&' => out.push_str("&amp;"),
        // A line break has no width, so an arrow shows its colour.
        '\n' => out.push_str("↵\n"),
        '\t' => out.push('\t'),
        // Control characters. The last two ranges would change the direction of the text.
        '\0'..' ' | '\x7F'..='\u{9F}' | '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}' => {
            out.extend(character.escape_default())
        }
        _ => out.push(character),
    }
}

/// The `text` as HTML, with a span for each run of one shade. A character of several bytes gets the
/// shade of their mean cost.
fn coloured(text: &[u8], mut costs: &[f32]) -> String {
    let mut out = String::from("<span class=s0>");
    let mut current_shade = 0;
    let mut colour_next = |out: &mut String, len: usize| {
        let next_costs = costs.split_off(..len).unwrap_or_default();
        let bits = next_costs.iter().sum::<f32>() / len as f32;
        let shade = SHADES.iter().rposition(|shade| bits >= shade.from_bits).unwrap_or(0);
        if shade != current_shade {
            let _ = write!(out, "</span><span class=s{shade}>");
            current_shade = shade;
        }
    };
    for chunk in text.utf8_chunks() {
        for character in chunk.valid().chars() {
            colour_next(&mut out, character.len_utf8());
            put_character(&mut out, character);
        }
        for byte in chunk.invalid() {
            colour_next(&mut out, 1);
            let _ = write!(out, "\\x{byte:02x}");
        }
    }
    out + "</span>"
}

/// Appends the curve's grid lines, and the numbers on its axes, at each quarter.
fn put_grid(svg: &mut String, text_len: usize, top_bits: f32) {
    for quarter in 0..=4u8 {
        let share = f32::from(quarter) / 4.0;
        let bits = share * top_bits;
        let y = (1.0 - share) * CURVE_HEIGHT;
        let _ = write!(svg, r##"<path d="M0 {y}H{CURVE_WIDTH}" stroke="#ddd"/>"##);
        let _ = write!(svg, r#"<text x="-8" y="{y}" dy="4" text-anchor="end">{bits}</text>"#);

        let position = text_len * usize::from(quarter) / 4;
        let x = share * CURVE_WIDTH;
        let baseline = CURVE_HEIGHT + 17.0;
        let _ =
            write!(svg, r#"<text x="{x}" y="{baseline}" text-anchor="middle">{position}</text>"#);
    }
}

/// An SVG graph of the bits per byte along the text.
fn curve(costs: &[f32]) -> String {
    let step_len = costs.len().div_ceil(MAX_STEPS).max(MIN_STEP_LEN);
    let means: Vec<f32> =
        costs.chunks(step_len).map(|step| step.iter().sum::<f32>() / step.len() as f32).collect();
    // The top of the axis is a multiple of four, so that each quarter is a whole number.
    let highest_mean = means.iter().copied().fold(1.0, f32::max);
    let top_bits = (highest_mean / 4.0).ceil() * 4.0;

    let x_of_step = |index: usize| {
        let position = (index * step_len).min(costs.len());
        CURVE_WIDTH * position as f32 / costs.len() as f32
    };
    let mut points = String::new();
    for (index, mean) in means.iter().enumerate() {
        let left = x_of_step(index);
        let right = x_of_step(index + 1);
        let y = CURVE_HEIGHT * (1.0 - mean / top_bits);
        let _ = write!(points, "{left:.1},{y:.1} {right:.1},{y:.1} ");
    }

    let mut svg = format!(
        r#"<svg role="img" aria-label="Bits per byte along the file" viewBox="-50 -10 {} {}">"#,
        CURVE_WIDTH + 80.0,
        CURVE_HEIGHT + 50.0
    );
    put_grid(&mut svg, costs.len(), top_bits);
    svg + &format!(
        r##"<polyline points="{points}" fill="none" stroke="#b8325e" stroke-width="1.5"/>
<text x="{}" y="{}" text-anchor="middle">position, in steps of {step_len} bytes</text>
<text transform="translate(-34 {}) rotate(-90)" text-anchor="middle">bits per byte</text></svg>"##,
        CURVE_WIDTH / 2.0,
        CURVE_HEIGHT + 35.0,
        CURVE_HEIGHT / 2.0
    )
}

/// The page's CSS, with a class for each shade.
fn style_sheet() -> String {
    let mut style = STYLE.to_owned();
    for (index, shade) in SHADES.iter().enumerate() {
        let _ = write!(style, ".s{index}{{background:{}}}", shade.css);
    }
    style
}

/// A sample of each shade, with the costs that it stands for.
fn legend() -> String {
    let mut legend = String::new();
    for (index, shade) in SHADES.iter().enumerate() {
        let upper_end = match SHADES.get(index + 1) {
            Some(next) => format!("to {}", next.from_bits),
            None => "or more".into(),
        };
        let _ = write!(legend, "<span class=s{index}>{} {upper_end}</span>", shade.from_bits);
    }
    legend
}

/// The sentence that says what the `len` bytes of the text cost in all.
fn summary(len: usize, costs: &[f32], extent: Extent) -> String {
    let bits: f64 = costs.iter().map(|&bits| f64::from(bits)).sum();
    let size = (bits / 8.0).ceil();
    let mean = bits / len.max(1) as f64;
    let opening = match extent {
        Extent::WholeFile => "",
        Extent::StartOfFile => "The first ",
    };
    format!("{opening}{len} bytes become {size}: {mean:.3} bits per byte.")
}

/// The whole page. `costs` has the bits that each byte of `text` took.
pub fn html(title: &str, text: &[u8], costs: &[f32], extent: Extent) -> String {
    let mut heading = String::new();
    for character in title.chars() {
        put_character(&mut heading, character);
    }
    let style = style_sheet();
    let summary = summary(text.len(), costs, extent);
    let curve = curve(costs);
    let legend = legend();
    let shown = coloured(&text[..text.len().min(SHOWN_LEN)], costs);
    let footnote = if text.len() > SHOWN_LEN {
        format!("<p>The text is shown up to byte {SHOWN_LEN}.</p>")
    } else {
        String::new()
    };
    format!(
        r#"<!DOCTYPE html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{heading}</title>
<style>{style}</style>
<h1>{heading}</h1>
<p>{summary}</p>
{curve}
<p class="legend">Bits for a byte: {legend}</p>
<pre>{shown}</pre>{footnote}
</html>
"#
    )
}
