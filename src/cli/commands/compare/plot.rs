//! Size against speed as SVG, both on logarithmic scales. The benchmark draws with it too.

const WIDTH: f64 = 860.0;
const HEIGHT: f64 = 440.0;
/// The plotting area within a panel.
const LEFT: f64 = 64.0;
const RIGHT: f64 = WIDTH - 24.0;
const TOP: f64 = 40.0;
const BOTTOM: f64 = HEIGHT - 52.0;
/// About the size of a character in a label.
const CHARACTER: (f64, f64) = (6.4, 11.0);

pub struct Point {
    pub label: String,
    /// In MB/s.
    pub speed: f64,
    pub bits_per_byte: f64,
    pub is_marked: bool,
}

pub struct Panel {
    pub title: String,
    /// What the speeds are of.
    pub job: &'static str,
    pub points: Vec<Point>,
}

/// Text as text: nothing in it can become markup, or is barred from XML.
fn escaped(text: &str) -> String {
    let escape = |character| match character {
        '<' | '>' | '&' | '"' | '\'' => format!("&#{};", u32::from(character)),
        '\0'..' ' | '\u{FFFE}' | '\u{FFFF}' => '\u{FFFD}'.into(),
        other => other.into(),
    };
    text.chars().map(escape).collect()
}

struct Axis {
    /// Logarithms of the lowest and highest value, and the places that they map to.
    values: (f64, f64),
    places: (f64, f64),
}

impl Axis {
    fn new(values: impl Iterator<Item = f64>, places: (f64, f64)) -> Self {
        let (low, high) = values
            .map(f64::log10)
            .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
        let margin = (high - low).max(0.3) * 0.08;
        Self { values: (low - margin, high + margin), places }
    }

    fn place(&self, value: f64) -> f64 {
        let share = (value.log10() - self.values.0) / (self.values.1 - self.values.0);
        self.places.0 + share * (self.places.1 - self.places.0)
    }

    /// Round values and their places.
    fn ticks(&self) -> Vec<(String, f64)> {
        let steps: &[u32] = if self.values.1 - self.values.0 < 1.2 {
            &[10, 12, 15, 20, 25, 30, 40, 50, 60, 80]
        } else {
            &[10, 20, 50]
        };
        let exponents = self.values.0.floor() as i32 - 1..self.values.1.ceil() as i32;
        let values = exponents.flat_map(|exponent| {
            steps.iter().filter_map(move |step| format!("{step}e{exponent}").parse::<f64>().ok())
        });
        let within =
            values.filter(|value| (self.values.0..=self.values.1).contains(&value.log10()));
        within.map(|value| (value.to_string(), self.place(value))).collect()
    }
}

/// A label's left and right end, and its baseline.
type LabelBox = (f64, f64, f64);

/// The nearest free place for a label beside the point at `x`, `y`.
fn label_place((x, y): (f64, f64), label: &str, taken: &[LabelBox]) -> LabelBox {
    let width = label.chars().count() as f64 * CHARACTER.0;
    let rows =
        [0.0, -1.0, 1.0, -2.0, 2.0, -3.0, 3.0, -4.0, 4.0].map(|row| y + 4.0 + row * CHARACTER.1);
    let mut places = rows
        .into_iter()
        .flat_map(|y| [(x + 7.0, x + 7.0 + width, y), (x - 7.0 - width, x - 7.0, y)]);
    let is_free = |&(left, right, y): &LabelBox| {
        let overlaps = |other: &LabelBox| {
            left < other.1 && other.0 < right && (y - other.2).abs() < CHARACTER.1
        };
        left > LEFT && right < WIDTH && !taken.iter().any(overlaps)
    };
    places.find(is_free).unwrap_or((x + 7.0, x + 7.0 + width, y + 4.0))
}

fn draw(Panel { title, job, points }: &Panel) -> String {
    let across = Axis::new(points.iter().map(|point| point.speed), (LEFT, RIGHT));
    let up = Axis::new(points.iter().map(|point| point.bits_per_byte), (BOTTOM, TOP));
    let text = |x: f64, y: f64, style: &str, text: &str| {
        format!("<text x='{x:.1}' y='{y:.1}' {style}>{}</text>\n", escaped(text))
    };
    let mut svg = text(LEFT, TOP - 14.0, "font-size='14' font-weight='bold'", title);
    for (value, x) in across.ticks() {
        svg += &format!("<path d='M{x:.1} {TOP}V{BOTTOM}' stroke='#e4e4e4'/>\n");
        svg += &text(x, BOTTOM + 16.0, "text-anchor='middle'", &value);
    }
    for (value, y) in up.ticks() {
        svg += &format!("<path d='M{LEFT} {y:.1}H{RIGHT}' stroke='#e4e4e4'/>\n");
        svg += &text(LEFT - 6.0, y + 4.0, "text-anchor='end'", &value);
    }
    svg += &text(
        WIDTH / 2.0,
        BOTTOM + 36.0,
        "text-anchor='middle'",
        &format!("{job} speed, MB/s (right is faster)"),
    );
    svg += &text(
        -HEIGHT / 2.0,
        16.0,
        "text-anchor='middle' transform='rotate(-90)'",
        "bits per byte (lower is smaller)",
    );
    let places: Vec<_> = points
        .iter()
        .map(|point| (across.place(point.speed), up.place(point.bits_per_byte)))
        .collect();
    let mut taken: Vec<LabelBox> =
        places.iter().map(|&(x, y)| (x - 4.0, x + 4.0, y + 4.0)).collect();
    for (point, (x, y)) in points.iter().zip(places) {
        let fill = if point.is_marked { "fill='#c2410c'" } else { "fill='#475569'" };
        let (left, right, baseline) = label_place((x, y), &point.label, &taken);
        taken.push((left, right, baseline));
        let (near_end, anchor) = if left > x { (left, "start") } else { (right, "end") };
        svg += &format!(
            "<path d='M{x:.1} {y:.1}L{near_end:.1} {:.1}' stroke='#aaa'/>\n",
            baseline - 4.0
        );
        svg += &format!("<circle cx='{x:.1}' cy='{y:.1}' r='3.5' {fill}/>\n");
        svg += &text(near_end, baseline, &format!("text-anchor='{anchor}' {fill}"), &point.label);
    }
    svg
}

/// The panels, one above the other. Each needs a point.
pub fn svg(panels: &[Panel]) -> String {
    let height = HEIGHT * panels.len() as f64;
    let placed = |(index, panel)| {
        format!("<g transform='translate(0 {})'>\n{}</g>\n", HEIGHT * index as f64, draw(panel))
    };
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {WIDTH} {height}' width='{WIDTH}' height='{height}' \
         font-family='sans-serif' font-size='11'>\n<rect width='100%' height='100%' fill='white'/>\n{}</svg>\n",
        panels.iter().enumerate().map(placed).collect::<String>()
    )
}
