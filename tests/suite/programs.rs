//! Made-up programs from a seed. Golden files depend on their exact bytes.

use crate::data::Random;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Processor {
    X86,
    Arm64,
}

const FUNCTION_LEN: usize = 256;

/// So many functions, which call one another and refer to some data after them.
pub fn code(processor: Processor, seed: u64, functions: usize) -> Vec<u8> {
    let (mut random, mut code) = (Random(seed), Vec::new());
    for function in 0..functions {
        let end = (function + 1) * FUNCTION_LEN;
        while code.len() + 12 < end {
            let (popular, here) = (random.below(functions).min(random.below(30)), code.len());
            let (callee, datum) =
                (popular * FUNCTION_LEN, functions * FUNCTION_LEN + 4096 * random.below(9));
            let small = 8 * random.below(6) as u8;
            if processor == Processor::Arm64 {
                let page = (datum / 4096 - here / 4096) as u32;
                let call = 0x9400_0000 | ((callee.wrapping_sub(here) / 4) as u32 % (1 << 26));
                let words = [
                    call,
                    0x9000_0000 | (page % 4) << 29 | (page / 4) << 5,
                    0xF940_0000,
                    0xAA00_03E0,
                    0x9100_0000,
                ];
                code.extend((words[random.below(5)] | u32::from(small) << 26 >> 31).to_le_bytes());
                continue;
            }
            let far =
                [end - 1, end - 1, here + 50 * random.below(9), here + 99_000][random.below(4)];
            let (head, target, tail): (&[u8], _, &[u8]) = match random.below(12) {
                0 | 1 => (&[0xE8], Some(callee), &[]),
                2 => (&[0x48, 0x8D, 0x35], Some(datum), &[]),
                3 => (&[0x66, 0x81, 0x3D], Some(datum), &[7, 0]),
                4 => (&[0x0F, 0x84], Some(far), &[]),
                5 => (&[0xC5, 0xF9, 0x70, 0x05], Some(datum), &[0x1B]),
                6 => (&[0x48, 0xB8, 0xE8, 0xE8, 0xE8, 0xE8, 0, 0, 0, 0], None, &[]),
                7 => (&[0xF6, 0x44, 0x24, 8, 1], None, &[]),
                8 | 9 => (&[0x48, 0x8B, 0x7B], None, &[small]),
                _ => (&[0x48, 0x89, 0xC7], None, &[]),
            };
            let distance = target.map(|target| {
                (target.wrapping_sub(here + head.len() + 4 + tail.len()) as u32).to_le_bytes()
            });
            code.extend(
                head.iter()
                    .copied()
                    .chain(distance.into_iter().flatten())
                    .chain(tail.iter().copied()),
            );
        }
        code.resize(end, if processor == Processor::X86 { 0x90 } else { 0 });
    }
    code
}

fn words(words: impl IntoIterator<Item = usize>) -> Vec<u8> {
    words.into_iter().flat_map(|word| (word as u32).to_le_bytes()).collect()
}

fn put(file: &mut [u8], at: usize, bytes: &[u8]) {
    file[at..][..bytes.len()].copy_from_slice(bytes);
}

/// An ELF file with code, symbols, relocations, frames and some text.
pub fn elf(processor: Processor, seed: u64, functions: usize, is_object: bool) -> Vec<u8> {
    let each = |record: fn(usize) -> Vec<usize>| words((0..functions).flat_map(record));
    let sections = [
        (1, 1, 6, code(processor, seed, functions)),
        (1, 2, 0, each(|at| vec![11 * at, 0x1_0012, 4096 + at * FUNCTION_LEN, 0, FUNCTION_LEN, 0])),
        (1, 4, 0, each(|at| vec![0x9_0000 + 8 * at, 0, 8, 0, 4096 + at * FUNCTION_LEN, 0])),
        (
            3,
            1,
            2,
            [
                each(|at| {
                    vec![
                        20,
                        24 * at + 4,
                        at * FUNCTION_LEN - 24 * at,
                        FUNCTION_LEN - 9,
                        0x100E_4100,
                        0,
                    ]
                }),
                vec![0; 4],
            ]
            .concat(),
        ),
        (1, 1, 2, Random(seed).text(20 * functions + 1)),
        (1, 3, 0, b"\0x\0.eh_frame\0".to_vec()),
    ];
    let (mut file, mut table) = (vec![0; 128], Vec::new());
    for (name, kind, flags, bytes) in &sections {
        table.extend(words([
            *name,
            *kind,
            *flags,
            0,
            4096,
            0,
            file.len(),
            0,
            bytes.len(),
            0,
            0,
            0,
            0,
            0,
            0,
            0,
        ]));
        file.extend(bytes);
    }
    let (machine, table_start) = (if processor == Processor::X86 { 62 } else { 183 }, file.len());
    put(&mut file, 0, b"\x7FELF\x02\x01\x01");
    put(
        &mut file,
        16,
        &words([
            machine << 16 | if is_object { 1 } else { 3 },
            1,
            0,
            0,
            64,
            0,
            table_start,
            0,
            0,
            56 << 16,
            1,
            5 << 16 | 6,
        ]),
    );
    put(&mut file, 64, &words([1, 5, 128, 0, 4096, 0, 0, 0, functions * FUNCTION_LEN]));
    [file, table].concat()
}

pub fn pe(processor: Processor, seed: u64, functions: usize) -> Vec<u8> {
    let (code, mut head) = (code(processor, seed, functions), vec![0; 512]);
    let table = words(
        (0..functions)
            .flat_map(|at| [4096 + at * FUNCTION_LEN, 4090 + (at + 1) * FUNCTION_LEN, 12 * at]),
    );
    put(&mut head, 0, b"MZ");
    put(
        &mut head,
        60,
        &words([64, 0x4550, 2 << 16 | if processor == Processor::X86 { 0x8664 } else { 0xAA64 }]),
    );
    put(
        &mut head,
        88,
        &[&b".text\0\0\0"[..], &words([code.len(), 4096, code.len(), 512, 0, 0, 0, 0x6000_0020])]
            .concat(),
    );
    put(
        &mut head,
        128,
        &[&b".pdata\0\0"[..], &words([table.len(), 1 << 20, table.len(), 512 + code.len()])]
            .concat(),
    );
    [head, code, table].concat()
}

pub fn mach_o(processor: Processor, seed: u64, functions: usize) -> Vec<u8> {
    let (code, mut head) = (code(processor, seed, functions), vec![0; 512]);
    let (symbols, names) = (
        words((0..functions).flat_map(|at| [9 * at, 0x10F, at * FUNCTION_LEN, 1])),
        Random(seed).text(300),
    );
    put(
        &mut head,
        0,
        &words([
            0xFEED_FACF,
            if processor == Processor::X86 { 0x0100_0007 } else { 0x0100_000C },
            0,
            2,
            2,
        ]),
    );
    put(&mut head, 32, &words([0x19, 152]));
    put(&mut head, 96, &words([1]));
    put(&mut head, 136, &words([4096, 1, code.len(), 0, 512, 0, 0, 0, 1 << 31]));
    put(
        &mut head,
        184,
        &words([2, 24, 512 + code.len(), functions, 512 + code.len() + symbols.len(), names.len()]),
    );
    [head, code, symbols, names].concat()
}

/// One of each kind, with text between them.
pub fn of_each_kind(seed: u64, functions: usize) -> Vec<u8> {
    let both = [Processor::X86, Processor::Arm64].map(|processor| {
        let programs = [
            elf(processor, seed, functions, false),
            elf(processor, seed, 2, true),
            pe(processor, seed + 1, functions),
            mach_o(processor, seed + 2, functions),
        ];
        programs.join(&b"between"[..])
    });
    both.concat()
}
