//! programs.md. Its maps of opcodes are read from the page itself.

use super::{Bytes, Uses, byte, counted, take, unfold, varint};
use std::collections::HashMap;
use std::sync::LazyLock;

static MAPS: LazyLock<[Vec<u8>; 2]> = LazyLock::new(|| {
    let page = include_str!("../../../docs/format/programs.md");
    let lines = page
        .lines()
        .skip_while(|line| !line.contains("first map") || !line.starts_with("    "))
        .skip(1)
        .take(16);
    let rows: Vec<Vec<&str>> = lines.map(|line| line.split_whitespace().collect()).collect();
    [1, 2].map(|map| rows.iter().flat_map(|row| row[map].bytes()).collect())
});

fn big(bytes: &mut Bytes) -> u32 {
    (0..4).fold(0, |word, _| word << 8 | u32::from(byte(bytes)))
}

fn little(bytes: &mut Bytes) -> u32 {
    big(bytes).swap_bytes()
}

/// The bytes before its distance, the letter for that if it has one, and the bytes after.
fn instruction(code: &Bytes) -> (usize, Option<u8>, usize) {
    let at = |at: usize| code.get(at).copied().unwrap_or(0);
    let is_short = at(0) == 0x66;
    let mut len = usize::from(is_short);
    let is_wide = (0x48..=0x4F).contains(&at(len));
    len += usize::from((0x40..=0x4F).contains(&at(len)));
    let (escape, map) = match (at(len), at(len + 1)) {
        (0x0F, 0x38) => (2, 2),
        (0x0F, 0x3A) => (2, 3),
        (0x0F, _) => (1, 1),
        (0xC5, _) => (2, 1),
        (0xC4, next) => (3, next % 4),
        (0x62, next) => (4, next % 4),
        _ => (0, 0),
    };
    let opcode = usize::from(at(len + escape));
    len += escape + 1;
    let letter = match (escape, map) {
        (0, _) => MAPS[0][opcode],
        (1, _) => MAPS[1][opcode],
        (_, 1) if b"mb".contains(&MAPS[1][opcode]) => MAPS[1][opcode],
        (_, 1) => b'0',
        (_, 3) => b'b',
        _ => b'm',
    };
    let (modrm, sized) = (at(len), if is_short && !is_wide { 2 } else { 4 });
    let is_test = usize::from(modrm / 8 % 8 < 2);
    let after = match letter {
        b'c' | b'j' => return (len, Some(letter), 0),
        b'z' => return (len + sized, None, 0),
        b'q' => return (len + if is_wide { 8 } else { sized }, None, 0),
        b'm' => 0,
        b'b' => 1,
        b'v' => sized,
        b't' => is_test,
        b'T' => is_test * sized,
        digit => return (len + usize::from(digit - b'0'), None, 0),
    };
    let operand = match (modrm / 64, modrm % 8) {
        (0, 5) => return (len + 1, Some(b'd'), after),
        (0, 4) if at(len + 1) % 8 == 5 => 6,
        (3, _) => 1,
        (mode, register) => 1 + usize::from(register == 4) + [0, 1, 4][usize::from(mode)],
    };
    (len + operand + after, None, 0)
}

fn x86(
    len: usize,
    address: u32,
    [code, calls, data, jumps]: [&mut Bytes; 4],
    uses: &mut Uses,
) -> Vec<u8> {
    let (mut out, mut remembered) = (Vec::new(), vec![0u32; 16]);
    while out.len() + 20 <= len {
        let (before, letter, after) = instruction(code);
        out.extend(take(code, before as u64));
        let Some(letter) = letter else { continue };
        let end = address.wrapping_add((out.len() + 4 + after) as u32);
        let (name, target) = match letter {
            b'c' => ("call", big(calls)),
            b'd' => ("data", big(data)),
            _ => match byte(jumps) {
                age @ ..16 => ("old jump", remembered[usize::from(age)]),
                first => {
                    let folded = if first == 255 {
                        big(jumps)
                    } else {
                        256 * u32::from(first - 16) + u32::from(byte(jumps))
                    };
                    remembered.insert(0, end.wrapping_add(unfold(folded.into()) as u32));
                    (if first == 255 { "far jump" } else { "near jump" }, remembered[0])
                }
            },
        };
        uses.insert(name.into());
        out.extend(target.wrapping_sub(end).to_le_bytes());
        out.extend(take(code, after as u64));
    }
    out.extend(take(code, (len - out.len()) as u64));
    out
}

fn arm64(word: u32, address: u32) -> u32 {
    let field = |low: u32, count: u32| (word >> low) % (1 << count);
    if field(26, 6) == 0b10_0101 {
        (0b10_0101 << 26) + field(0, 26).wrapping_sub(address / 4) % (1 << 26)
    } else if field(31, 1) == 1 && field(24, 5) == 0b1_0000 {
        let distance =
            (field(5, 19) + (field(29, 2) << 19)).wrapping_sub(address / 4096) % (1 << 21);
        0x9000_0000 + field(0, 5) + ((distance % 4) << 29) + ((distance / 4) << 5)
    } else {
        word
    }
}

fn frames(len: usize, frames: &mut Bytes, [gaps, lens]: &mut [Bytes; 2]) -> Vec<u8> {
    let (mut out, mut end) = (Vec::new(), 0u32);
    while out.len() + 16 <= len {
        let (place, first) =
            (out.len() as u32, little(&mut frames.iter().take(4).copied().collect()));
        if first < 12 || out.len() + 4 + first as usize > len {
            break;
        }
        let (_, common) = (little(frames), little(frames));
        let (start, function_len) =
            (end.wrapping_add(unfold(varint(gaps)) as u32), varint(lens) as u32);
        out.extend(
            [first, place.wrapping_sub(common), start.wrapping_sub(place), function_len]
                .into_iter()
                .flat_map(u32::to_le_bytes),
        );
        out.extend(take(frames, u64::from(first) - 12));
        end = start.wrapping_add(function_len);
    }
    out.extend(take(frames, (len - out.len()) as u64));
    out
}

fn table(
    len: usize,
    shape: u64,
    known: &mut HashMap<u64, Vec<Bytes>>,
    columns: &mut Bytes,
) -> Vec<u8> {
    let bases: Vec<u64> = (0..shape % 16 + 1).map(|word| (shape >> (4 + 2 * word)) % 4).collect();
    let (width, own) = (bases.len(), bases.iter().filter(|&&base| base > 0).count());
    let columns =
        known.entry(shape).or_insert_with(|| (0..=own).map(|_| counted(columns)).collect());
    let mut words = Vec::<u32>::new();
    for at in 0..len / 4 / width * width {
        let back = |distance: usize| at.checked_sub(distance).map_or(0, |at| words[at]);
        let word = at % width;
        let base = match bases[word] {
            1 => back(width),
            2 => back(1),
            3 if word + 1 < width => back(width - 1),
            _ => 0,
        };
        let column = if bases[word] == 0 {
            own
        } else {
            bases[..word].iter().filter(|&&base| base > 0).count()
        };
        words.push(base.wrapping_add(unfold(varint(&mut columns[column])) as u32));
    }
    words.into_iter().flat_map(u32::to_le_bytes).collect()
}

pub fn join(streams: Vec<Bytes>, uses: &mut Uses) -> Vec<u8> {
    let [
        mut layout,
        mut code,
        mut calls,
        mut targets,
        mut jumps,
        mut arm,
        mut unwinding,
        mut columns,
        mut data,
        mut others,
    ] = streams.try_into().unwrap();
    let (mut functions, mut known, mut out) =
        ([counted(&mut columns), counted(&mut columns)], HashMap::new(), Vec::new());
    while !layout.is_empty() {
        out.extend(take(&mut others, varint(&mut layout)));
        out.extend(take(&mut data, varint(&mut layout)));
        let (len, kind) = (varint(&mut layout) as usize, byte(&mut layout));
        let more = if [0, 1, 4].contains(&kind) { varint(&mut layout) } else { 0 };
        uses.extend((len > 0).then(|| {
            ["x86", "arm64", "unlinked", "frames", "table"][usize::from(kind)].to_owned()
        }));
        let mut region = match kind {
            0 => x86(len, more as u32, [&mut code, &mut calls, &mut targets, &mut jumps], uses),
            1 => (0..len as u32 / 4)
                .flat_map(|at| {
                    arm64(big(&mut arm), (more as u32).wrapping_add(4 * at)).to_le_bytes()
                })
                .collect(),
            2 => take(&mut code, len as u64).into(),
            3 => frames(len, &mut unwinding, &mut functions),
            _ => table(len, more, &mut known, &mut columns),
        };
        region.extend(take(&mut data, (len - region.len()) as u64));
        out.extend(region);
    }
    out.extend(others);
    out
}
