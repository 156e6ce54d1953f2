//! One page of HTML, with no script and nothing to fetch: a text coloured by what each byte cost.

use std::fmt::Write;

/// Bytes of the text that are shown. A browser takes seconds over many more.
const SHOWN_LEN: usize = 128 << 10;
/// The bits from which each colour is used. They darken in turn, so that they can be told apart in grey.
const SHADES: [(f32, &str); 7] = [
    (0.0, "#ffffff"),
    (0.25, "#fff7d1"),
    (1.0, "#ffe699"),
    (2.0, "#ffc966"),
    (4.0, "#ff9e57"),
    (6.0, "#f2705c"),
    (8.0, "#b8325e;color:#fff"),
];
/// The curve's points, and the room that it has.
const MOST_POINTS: usize = 200;
const FEWEST_IN_A_POINT: usize = 16;
const SIZE: [f32; 2] = [800.0, 150.0];

const STYLE: &str = "body{font:15px/1.4 system-ui,sans-serif;color:#222;background:#fff;max-width:56em;margin:1.5em auto;padding:0 1em}
h1{font-size:1.3em;overflow-wrap:anywhere}pre{white-space:pre-wrap;overflow-wrap:anywhere;font-size:13px}
.legend span{display:inline-block;padding:.15em .6em;border:1px solid #ccc}svg{width:100%;font-size:12px}";

fn put_character(out: &mut String, character: char) {
    match character {
        '<' => out.push_str("&lt;"),
        '>' => out.push_str("&gt;"),
        '&' => out.push_str("&amp;"),
        // The mark gives the colour a place.
        '\n' => out.push_str("↵\n"),
        '\t' => out.push('\t'),
        // The last of these would turn the text round.
        '\0'..' ' | '\x7F'..='\u{9F}' | '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}' => {
            out.extend(character.escape_default())
        }
        _ => out.push(character),
    }
}

/// A character of several bytes has the colour of their mean.
fn coloured(text: &[u8], mut costs: &[f32]) -> String {
    let (mut out, mut latest) = (String::from("<span class=s0>"), 0);
    let mut colour_next = |out: &mut String, len: usize| {
        let bits = costs.split_off(..len).unwrap_or_default().iter().sum::<f32>() / len as f32;
        let shade = SHADES.iter().rposition(|&(from, _)| bits >= from).unwrap_or(0);
        if std::mem::replace(&mut latest, shade) != shade {
            let _ = write!(out, "</span><span class=s{shade}>");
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

fn curve(costs: &[f32]) -> String {
    let (step, [width, height]) = (costs.len().div_ceil(MOST_POINTS).max(FEWEST_IN_A_POINT), SIZE);
    let means: Vec<f32> =
        costs.chunks(step).map(|costs| costs.iter().sum::<f32>() / costs.len() as f32).collect();
    let top = (means.iter().copied().fold(1.0, f32::max) / 4.0).ceil() * 4.0;
    let mut svg = format!(
        r#"<svg role="img" aria-label="Bits per byte along the file" viewBox="-50 -10 {} {}">"#,
        width + 80.0,
        height + 50.0
    );
    for quarter in 0..=4u8 {
        let (share, byte) = (f32::from(quarter) / 4.0, costs.len() * usize::from(quarter) / 4);
        let (x, y) = (share * width, (1.0 - share) * height);
        let _ = write!(
            svg,
            r##"<path d="M0 {y}H{width}" stroke="#ddd"/><text x="-8" y="{y}" dy="4" text-anchor="end">{}</text>"##,
            share * top
        );
        let _ = write!(
            svg,
            r#"<text x="{x}" y="{}" text-anchor="middle">{byte}</text>"#,
            height + 17.0
        );
    }
    let level = |(index, mean): (usize, &f32)| {
        let [from, to] = [index, index + 1]
            .map(|point| width * (point * step).min(costs.len()) as f32 / costs.len() as f32);
        format!("{from:.1},{0:.1} {to:.1},{0:.1} ", height * (1.0 - mean / top))
    };
    let points: String = means.iter().enumerate().map(level).collect();
    svg + &format!(
        r##"<polyline points="{points}" fill="none" stroke="#b8325e" stroke-width="1.5"/>
<text x="{}" y="{}" text-anchor="middle">position, in steps of {step} bytes</text>
<text transform="translate(-34 {}) rotate(-90)" text-anchor="middle">bits per byte</text></svg>"##,
        width / 2.0,
        height + 35.0,
        height / 2.0
    )
}

/// For `text` whose bytes have these `costs`. It `is_cut` if the file goes on.
pub fn html(title: &str, text: &[u8], costs: &[f32], is_cut: bool) -> String {
    let mut heading = String::new();
    title.chars().for_each(|character| put_character(&mut heading, character));
    let (mut style, mut legend) = (STYLE.to_owned(), String::new());
    for (shade, (from, colour)) in SHADES.iter().enumerate() {
        let to = SHADES.get(shade + 1).map_or("or more".into(), |(to, _)| format!("to {to}"));
        let _ = write!(style, ".s{shade}{{background:{colour}}}");
        let _ = write!(legend, "<span class=s{shade}>{from} {to}</span>");
    }
    let (bits, len) = (costs.iter().map(|&bits| f64::from(bits)).sum::<f64>(), text.len());
    let (first, size, mean) =
        (if is_cut { "The first " } else { "" }, (bits / 8.0).ceil(), bits / len.max(1) as f64);
    let (curve, shown) = (curve(costs), coloured(&text[..len.min(SHOWN_LEN)], costs));
    let end = if len > SHOWN_LEN {
        format!("<p>The text is shown up to byte {SHOWN_LEN}.</p>")
    } else {
        String::new()
    };
    format!(
        r#"<!DOCTYPE html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{heading}</title>
<style>{style}</style>
<h1>{heading}</h1>
<p>{first}{len} bytes become {size}: {mean:.3} bits per byte.</p>
{curve}
<p class="legend">Bits for a byte: {legend}</p>
<pre>{shown}</pre>{end}
</html>
"#
    )
}
