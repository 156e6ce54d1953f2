//! Holds the decoding cost that each registry row states against the time that decoding takes.
//!
//!     cargo bench --bench costs -- FILE... [--only SPEC]...
//!
//! Give it files of many kinds. Each method and filter codes the start of each file. A filter
//! counts only on the files that it helps, as no level would use it on the others. The last column
//! marks a row that is off by a factor of 1.5, once the speed of this machine is allowed for.

use luisa::{Codec, Spec};
use std::time::{Duration, Instant};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// A short sample shows the cost of a call, and a long one the cost of each byte.
const SAMPLE_LENS: [usize; 2] = [4 << 10, 2 << 20];
const RUNS: usize = 3;
/// The options that change a cost, beside each row's defaults.
const VARIANTS: [&str; 6] = [
    "bwt:coder=rans",
    "bwt:coder=forward",
    "lzmix:tables=1",
    "lzmix:tables=3",
    "luisa-mix:model=light",
    "luisa-mix:model=middle",
];

/// What one spec took on all its samples of one length.
#[derive(Default)]
struct Totals {
    samples: u32,
    len: usize,
    coded_len: usize,
    measured: Duration,
    stated: Duration,
}

impl Totals {
    fn ratio(&self) -> f64 {
        self.measured.as_secs_f64() / self.stated.as_secs_f64()
    }
}

/// True if `filter` makes `sample` clearly smaller under a quick method.
fn helps(filter: &str, sample: &[u8]) -> Result<bool> {
    let filtered = luisa::codec(&format!("{filter}+lzhuf"))?.encode(sample);
    Ok(filtered.len() * 100 < luisa::codec("lzhuf")?.encode(sample).len() * 99)
}

fn measure(spec: &str, samples: &[&[u8]]) -> Result<Totals> {
    let codec: Spec = spec.parse()?;
    let mut totals = Totals::default();
    for sample in samples {
        if let Some(filter) = spec.strip_suffix("+store")
            && !helps(filter, sample)?
        {
            continue;
        }
        let payload = codec.encode(sample);
        let mut quickest = Duration::MAX;
        for _ in 0..RUNS {
            let start = Instant::now();
            std::hint::black_box(codec.decode(&payload, sample.len())?);
            quickest = quickest.min(start.elapsed());
        }
        totals.samples += 1;
        totals.len += sample.len();
        totals.coded_len += payload.len();
        totals.measured += quickest;
        totals.stated += Spec::stated_decode_time(&payload, sample.len())?;
    }
    Ok(totals)
}

fn every_spec() -> Vec<String> {
    let methods = luisa::methods().into_iter().map(|method| method.name.to_owned());
    let filters = luisa::filters().into_iter().map(|filter| format!("{}+store", filter.name));
    methods.filter(|name| name != "auto").chain(VARIANTS.map(String::from)).chain(filters).collect()
}

fn main() -> Result<()> {
    let mut files = Vec::new();
    let mut specs = Vec::new();
    let mut arguments = std::env::args().skip(1);
    while let Some(argument) = arguments.next() {
        match argument.as_str() {
            "--bench" => {}
            "--only" => specs.extend(arguments.next()),
            name => files.push(std::fs::read(name)?),
        }
    }
    let is_every_spec = specs.is_empty();
    if is_every_spec {
        specs = every_spec();
    }
    let [short, long] = SAMPLE_LENS
        .map(|len| files.iter().map(|file| &file[..len.min(file.len())]).collect::<Vec<_>>());

    let mut rows = Vec::new();
    for spec in specs {
        let on_long = measure(&spec, &long)?;
        if on_long.samples > 0 {
            rows.push((measure(&spec, &short)?, on_long, spec));
        }
    }
    let mut ratios: Vec<f64> = rows.iter().map(|(_, on_long, _)| on_long.ratio()).collect();
    ratios.sort_by(f64::total_cmp);
    let median = *ratios.get(ratios.len() / 2).ok_or("no file suits any of the specs")?;
    // A few rows cannot tell a slow machine from a wrong figure.
    let machine = if is_every_spec { median } else { 1.0 };

    println!("This machine is taken to need {machine:.2} of the stated times.\n");
    println!("| spec | µs for 4K | ns a byte | coded | measured over stated | |");
    println!("|---|--:|--:|--:|--:|---|");
    for (on_short, on_long, spec) in rows {
        let call = on_short.measured.as_micros() / u128::from(on_short.samples.max(1));
        let per_byte = on_long.measured.as_nanos() as f64 / on_long.len as f64;
        let coded = on_long.coded_len as f64 / on_long.len as f64;
        let ratio = on_long.ratio() / machine;
        let mark = if (1.0 / 1.5..1.5).contains(&ratio) { "" } else { "off" };
        println!("| {spec} | {call} | {per_byte:.1} | {coded:.2} | {ratio:.2} | {mark} |");
    }
    Ok(())
}
