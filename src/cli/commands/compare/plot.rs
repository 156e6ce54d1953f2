//! A scatter plot of size against speed as SVG, both on logarithmic scales.
//!
//! `benches/peers.rs` includes this file too, so it imports nothing from the crate.

// The size of a panel, in pixels.
const WIDTH: f64 = 860.0;
const HEIGHT: f64 = 440.0;
// The edges of the plotting area within a panel.
const LEFT: f64 = 64.0;
const RIGHT: f64 = WIDTH - 24.0;
const TOP: f64 = 40.0;
const BOTTOM: f64 = HEIGHT - 52.0;
// The rough size of a character in a label.
const CHARACTER_WIDTH: f64 = 6.4;
const CHARACTER_HEIGHT: f64 = 11.0;
/// To centre a line of text on some `y`, put its baseline this far below that `y`.
const BASELINE_DROP: f64 = 4.0;
/// Labels keep this far from the centre of any dot.
const DOT_CLEARANCE: f64 = 4.0;
/// The horizontal distance from the centre of a dot to its own label.
const LABEL_GAP: f64 = 7.0;

pub struct Point {
    pub label: String,
    /// In MB/s.
    pub speed: f64,
    pub bits_per_byte: f64,
    /// Whether the point is drawn in the highlight colour.
    pub is_marked: bool,
}

pub struct Panel {
    pub title: String,
    /// The work whose speed was measured, such as "compression".
    pub job: &'static str,
    pub points: Vec<Point>,
}

/// Escapes the characters of `text` that would be markup, and replaces those that XML forbids.
fn escaped(text: &str) -> String {
    let escape = |character| match character {
        '<' | '>' | '&' | '"' | '\'' => format!("&#{};", u32::from(character)),
        '\0'..' ' | '\u{FFFE}' | '\u{FFFF}' => '\u{FFFD}'.into(),
        other => other.into(),
    };
    text.chars().map(escape).collect()
}

fn text_element(x: f64, y: f64, style: &str, text: &str) -> String {
    format!("<text x='{x:.1}' y='{y:.1}' {style}>{}</text>\n", escaped(text))
}

/// A logarithmic scale from values to coordinates.
struct Axis {
    /// The decimal logarithms of the values at the two ends.
    low_log: f64,
    high_log: f64,
    /// The coordinates of the two ends.
    low_end: f64,
    high_end: f64,
}

impl Axis {
    /// An axis that covers all the `values`, with a margin at each end.
    fn new(values: impl Iterator<Item = f64>, low_end: f64, high_end: f64) -> Self {
        let mut lowest = f64::MAX;
        let mut highest = f64::MIN;
        for log in values.map(f64::log10) {
            lowest = lowest.min(log);
            highest = highest.max(log);
        }
        let margin = (highest - lowest).max(0.3) * 0.08;
        Self { low_log: lowest - margin, high_log: highest + margin, low_end, high_end }
    }

    fn coordinate(&self, value: f64) -> f64 {
        let share = (value.log10() - self.low_log) / (self.high_log - self.low_log);
        self.low_end + share * (self.high_end - self.low_end)
    }

    /// The round values that get a grid line. A short axis has more of them in each decade.
    fn ticks(&self) -> Vec<f64> {
        let decades = self.high_log - self.low_log;
        let mantissas: &[u32] =
            if decades < 1.2 { &[10, 12, 15, 20, 25, 30, 40, 50, 60, 80] } else { &[10, 20, 50] };
        let mut ticks = Vec::new();
        for exponent in self.low_log.floor() as i32 - 1..self.high_log.ceil() as i32 {
            for mantissa in mantissas {
                // A parsed value prints as a round number, which a product of floats might not.
                if let Ok(value) = format!("{mantissa}e{exponent}").parse::<f64>()
                    && (self.low_log..=self.high_log).contains(&value.log10())
                {
                    ticks.push(value);
                }
            }
        }
        ticks
    }
}

/// The room that a label or a dot takes up. It is one line of text high.
#[derive(Clone, Copy)]
struct BoundingBox {
    left: f64,
    right: f64,
    baseline: f64,
}

impl BoundingBox {
    fn overlaps(&self, other: &Self) -> bool {
        self.left < other.right
            && other.left < self.right
            && (self.baseline - other.baseline).abs() < CHARACTER_HEIGHT
    }
}

/// The nearest free place for the `label` of the dot at `x`, `y`. If no place is free, the label
/// goes just to the right of the dot.
fn place_label(x: f64, y: f64, label: &str, taken: &[BoundingBox]) -> BoundingBox {
    let width = label.chars().count() as f64 * CHARACTER_WIDTH;
    let on_the_right =
        |baseline| BoundingBox { left: x + LABEL_GAP, right: x + LABEL_GAP + width, baseline };
    let on_the_left =
        |baseline| BoundingBox { left: x - LABEL_GAP - width, right: x - LABEL_GAP, baseline };
    for lines_down in [0.0, -1.0, 1.0, -2.0, 2.0, -3.0, 3.0, -4.0, 4.0] {
        let baseline = y + BASELINE_DROP + lines_down * CHARACTER_HEIGHT;
        for place in [on_the_right(baseline), on_the_left(baseline)] {
            let is_inside = place.left > LEFT && place.right < WIDTH;
            if is_inside && !taken.iter().any(|other| place.overlaps(other)) {
                return place;
            }
        }
    }
    on_the_right(y + BASELINE_DROP)
}

/// The grid lines with their values, and the caption of each axis.
fn draw_axes(x_axis: &Axis, y_axis: &Axis, job: &str) -> String {
    let mut svg = String::new();
    for value in x_axis.ticks() {
        let x = x_axis.coordinate(value);
        svg += &format!("<path d='M{x:.1} {TOP}V{BOTTOM}' stroke='#e4e4e4'/>\n");
        svg += &text_element(x, BOTTOM + 16.0, "text-anchor='middle'", &value.to_string());
    }
    for value in y_axis.ticks() {
        let y = y_axis.coordinate(value);
        svg += &format!("<path d='M{LEFT} {y:.1}H{RIGHT}' stroke='#e4e4e4'/>\n");
        svg +=
            &text_element(LEFT - 6.0, y + BASELINE_DROP, "text-anchor='end'", &value.to_string());
    }
    let x_caption = format!("{job} speed, MB/s (right is faster)");
    svg += &text_element(WIDTH / 2.0, BOTTOM + 36.0, "text-anchor='middle'", &x_caption);
    let rotated = "text-anchor='middle' transform='rotate(-90)'";
    svg += &text_element(-HEIGHT / 2.0, 16.0, rotated, "bits per byte (lower is smaller)");
    svg
}

/// A dot for each point, with a line to its label.
fn draw_points(x_axis: &Axis, y_axis: &Axis, points: &[Point]) -> String {
    // The space of every dot is reserved first, so that no label overlaps a dot that is drawn
    // later.
    let mut taken = Vec::new();
    for point in points {
        let x = x_axis.coordinate(point.speed);
        let baseline = y_axis.coordinate(point.bits_per_byte) + BASELINE_DROP;
        taken.push(BoundingBox { left: x - DOT_CLEARANCE, right: x + DOT_CLEARANCE, baseline });
    }
    let mut svg = String::new();
    for point in points {
        let x = x_axis.coordinate(point.speed);
        let y = y_axis.coordinate(point.bits_per_byte);
        let label = place_label(x, y, &point.label, &taken);
        taken.push(label);

        let is_on_the_right = label.left > x;
        let near_end = if is_on_the_right { label.left } else { label.right };
        let anchor = if is_on_the_right { "start" } else { "end" };
        let middle = label.baseline - BASELINE_DROP;
        let fill = if point.is_marked { "fill='#c2410c'" } else { "fill='#475569'" };
        svg += &format!("<path d='M{x:.1} {y:.1}L{near_end:.1} {middle:.1}' stroke='#aaa'/>\n");
        svg += &format!("<circle cx='{x:.1}' cy='{y:.1}' r='3.5' {fill}/>\n");
        let style = format!("text-anchor='{anchor}' {fill}");
        svg += &text_element(near_end, label.baseline, &style, &point.label);
    }
    svg
}

fn draw_panel(panel: &Panel) -> String {
    let x_axis = Axis::new(panel.points.iter().map(|point| point.speed), LEFT, RIGHT);
    let y_axis = Axis::new(panel.points.iter().map(|point| point.bits_per_byte), BOTTOM, TOP);
    let mut svg = text_element(LEFT, TOP - 14.0, "font-size='14' font-weight='bold'", &panel.title);
    svg += &draw_axes(&x_axis, &y_axis, panel.job);
    svg += &draw_points(&x_axis, &y_axis, &panel.points);
    svg
}

/// Draws the `panels` one above the other. Each must have at least one point.
pub fn svg(panels: &[Panel]) -> String {
    let height = HEIGHT * panels.len() as f64;
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {WIDTH} {height}' \
         width='{WIDTH}' height='{height}' font-family='sans-serif' font-size='11'>\n\
         <rect width='100%' height='100%' fill='white'/>\n"
    );
    for (index, panel) in panels.iter().enumerate() {
        let top = HEIGHT * index as f64;
        svg += &format!("<g transform='translate(0 {top})'>\n{}</g>\n", draw_panel(panel));
    }
    svg + "</svg>\n"
}
