//! How many DEFLATE streams of each file are rebuilt, and what their recipes cost.
//!
//!     cargo bench --bench recipes -- FILE...

/// The varints at the start of `bytes`.
fn varints(bytes: &[u8]) -> impl Iterator<Item = usize> {
    let each = bytes.split_inclusive(|&byte| byte < 0x80);
    each.map(|one| one.iter().rev().fold(0, |sum, &byte| sum << 7 | usize::from(byte & 0x7F)))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("| file | bytes | streams | bytes left packed | recipes |\n|---|--:|--:|--:|--:|");
    for name in std::env::args().skip(1).filter(|argument| !argument.starts_with("--")) {
        let file = std::fs::read(&name)?;
        // After the id and the options comes the directory, with four numbers for each stream.
        let payload = luisa::codec("inflate+store")?.encode(&file);
        let lens: Vec<usize> = varints(&payload[2..]).skip(3).step_by(4).take(8).collect();
        let streams = &payload[payload.len() - lens.iter().sum::<usize>()..];
        let count = varints(&streams[lens[0]..][..lens[1]]).count();
        let share = 100.0 * lens[2] as f64 / file.len() as f64;
        println!("| {name} | {} | {count} | {} | {share:.2}% |", file.len(), lens[7]);
    }
    Ok(())
}
