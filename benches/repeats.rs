//! Whether repetitive input slows any level, method or filter: `cargo bench --bench repeats --
//! TEXT_FILE`.
//!
//! Prints the time for zeros, short periods and one repeated line, as a multiple of the time for
//! text of the same length, to compress and to decompress.

use luisa::{Level, Options};
use std::num::NonZeroUsize;
use std::time::Instant;

const UNITS: [(&str, &[u8]); 5] = [
    ("zeros", b"\0"),
    ("newlines", b"\n"),
    ("period 2", b"ab"),
    ("period 7", b"a,b,,c\n"),
    ("one line", b"2031-04-09 12:00:07,info,the harbour gauge reported no change\n"),
];

fn seconds(bytes: &[u8], options: &Options) -> luisa::Result<[f64; 2]> {
    let start = Instant::now();
    let compressed = luisa::compress(bytes, options)?;
    let (compressing, start) = (start.elapsed(), Instant::now());
    let mut decoder = luisa::Decoder::with_resources(&compressed[..], options.resources);
    std::io::copy(&mut decoder, &mut std::io::sink())?;
    Ok([compressing, start.elapsed()].map(|time| time.as_secs_f64()))
}

fn main() -> luisa::Result<()> {
    let path = std::env::args().skip(1).find(|word| word != "--bench");
    let text = std::fs::read(path.as_deref().unwrap_or("corpus/server.log"))?;
    let levels = (1..).map_while(Level::new).map(|level| (level, "auto".to_owned()));
    let methods = luisa::methods().into_iter().skip(1).map(|row| row.name.to_owned());
    let filters = luisa::filters().into_iter().map(|row| format!("{}+lzhuf", row.name));
    let methods = methods.chain(filters).map(|spec| (Level::default(), spec));
    println!(
        "| | {} |\n|---|{}",
        UNITS.map(|(name, _)| name).join(" | "),
        "--:|".repeat(UNITS.len())
    );
    for (level, method) in levels.chain(methods) {
        let mut options = Options::default();
        (options.level, options.method) = (level, method.parse()?);
        options.resources.threads = NonZeroUsize::MIN;
        let on_text = seconds(&text, &options)?;
        let mut row = format!("| -{} -m {method} |", level.get());
        for (_, unit) in UNITS {
            let repeated: Vec<u8> = unit.iter().copied().cycle().take(text.len()).collect();
            let [compress, decompress] = seconds(&repeated, &options)?;
            row += &format!(" {:.2}, {:.2} |", compress / on_text[0], decompress / on_text[1]);
        }
        println!("{row}");
    }
    Ok(())
}
