//! The filter for programs.

use super::filters::in_tar;
use crate::data::{Random, assert_round_trip, blocks, compress};
use crate::plain::{self, Uses};
use crate::programs::{Processor, code, elf, mach_o, of_each_kind, pe};
use crate::shell::{Folder, has};
use proptest::prelude::*;

const PROCESSORS: [Processor; 2] = [Processor::X86, Processor::Arm64];

/// Both decoders must give `bytes` back.
fn assert_exact(bytes: &[u8]) -> Uses {
    let (codec, mut uses) = (luisa::codec("programs+store").unwrap(), Uses::new());
    let payload = codec.encode(bytes);
    assert!(codec.decode(&payload, bytes.len()).unwrap() == bytes);
    assert!(plain::decode_staged(&payload, bytes.len(), &mut uses) == bytes);
    uses
}

/// What the default makes of `bytes`, in hundredths of what its method alone does.
fn percent(bytes: &[u8]) -> usize {
    100 * assert_round_trip("-6", None, bytes).len() / compress("lzmix", None, bytes).len()
}

#[test]
fn every_part_reads_back_as_the_format_says() {
    let uses = Vec::from_iter(assert_exact(&of_each_kind(1, 30))).join(", ");
    assert_eq!(
        uses,
        "arm64, call, data, far jump, frames, near jump, old jump, table, unlinked, x86"
    );
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn it_is_exact_on_damaged_and_cut_programs(seed: u64) {
        let (mut random, mut bytes) = (Random(seed), of_each_kind(seed % 9, 3));
        for _ in 0..random.below(300) {
            let at = random.below(bytes.len());
            bytes[at] = [0, 0xFF, 0x80, random.below(256) as u8][random.below(4)];
        }
        bytes = random.mutate(&bytes);
        assert_exact(&bytes[..bytes.len() - random.below(bytes.len()) / 2]);
    }

    #[test]
    fn it_is_exact_on_any_bytes_in_any_section(seed: u64, is_x86: bool) {
        let mut bytes = elf(PROCESSORS[usize::from(!is_x86)], 1, 40, false);
        let len = bytes.len() - 128 - 400;
        let mut noise = Random(seed).bytes(len);
        // Prefixes and escapes are rare in noise.
        noise.iter_mut().step_by(5).for_each(|byte| *byte = [0x66, 0x48, 0x0F, 0xC4, 0xC5, 0x62, 0x05, *byte][usize::from(*byte % 8)]);
        bytes[128..][..len].copy_from_slice(&noise);
        assert_exact(&bytes);
    }
}

/// A Mach-O file whose one section holds `code`.
fn with_x86_code(code: &[u8]) -> Vec<u8> {
    const SECTION_LEN_PLACE: usize = 144;
    const SYMBOLS_PLACE: usize = 184;
    let mut file = mach_o(Processor::X86, 1, 1)[..512].to_vec();
    file[SECTION_LEN_PLACE..][..4].copy_from_slice(&(code.len() as u32).to_le_bytes());
    file[SYMBOLS_PLACE + 8..][..16].fill(0);
    [&file, code].concat()
}

/// The real decoder takes code in windows of 2,048 bytes, and the last bytes of a region apart.
#[test]
fn x86_regions_of_any_length_are_exact_with_references_up_to_their_ends() {
    let mut random = Random(1);
    let kinds = [
        code(Processor::X86, 1, 48),
        random.bytes(12_288),
        // Calls alone, so that every byte of the stream of code had a distance after it.
        vec![0xE8; 12_288],
        // The longest tail after a distance.
        [0x81, 0x05, 1, 2, 3, 4, 5, 6, 7, 8].repeat(1_229),
        // A decoder that starts at a wrong byte of these never falls into step.
        [vec![0xB8; 4_000], vec![0xE8; 100]].concat().repeat(3),
    ];
    for code in kinds {
        let mut uses = Uses::new();
        for shortest in [1, 2_040, 2_850, 3_410, 4_100, 10_235] {
            // All the regions share one stream, so a window may reach into the code of the next.
            let files = (shortest..shortest + 30).map(|len| with_x86_code(&code[..len]));
            uses.extend(assert_exact(&files.collect::<Vec<_>>().concat()));
        }
        assert!(uses.contains("x86") && (uses.contains("call") || uses.contains("data")));
    }
}

#[test]
fn each_format_and_processor_gains_whole_in_a_tar_and_cut() {
    for processor in PROCESSORS {
        let linked = elf(processor, 1, 600, false);
        let forms = [
            ("PE", pe(processor, 1, 600)),
            ("Mach-O", mach_o(processor, 1, 600)),
            ("in a tar", in_tar(&[b"notes", &linked, b"more"])),
            ("without its end", linked[..120_000].to_vec()),
            ("without its start", linked[20_001..].to_vec()),
            ("bare", code(processor, 1, 600)),
            ("ELF", linked),
        ];
        for (name, bytes) in forms {
            assert!(percent(&bytes) < 85, "{name}, {processor:?}: {}", percent(&bytes));
        }
    }
}

#[test]
fn a_second_copy_matches_the_first_wherever_it_lies() {
    for processor in PROCESSORS {
        let program = elf(processor, 1, 300, false);
        let [once, twice] = [&program, &[&program[..], b"odd", &program].concat()]
            .map(|bytes| compress("programs+lzmix", None, bytes).len());
        assert!(twice < once + once / 30, "{twice} against {once}");
    }
}

#[test]
fn headers_that_claim_too_much_cost_no_more_than_their_length() {
    let mut header = elf(Processor::X86, 1, 1, false)[..64].to_vec();
    header[40..48].fill(0);
    header[56..62].fill(0xFF);
    let bytes = header.repeat(60_000);
    assert!(assert_round_trip("-3", None, &bytes).len() < 2_000);
}

#[test]
fn what_the_compiler_here_builds_gains_too() {
    if !has("cc") {
        return;
    }
    let folder = Folder::new();
    let function = |at: usize| {
        format!(
            "long g{at}; long f{at}(long x) {{ return x > {at} ? f{}(x - g{}) * f{}(g{at}) : puts(\"{at}\"); }}\n",
            at * 5 / 7,
            at / 2,
            at % 11
        )
    };
    folder.write(
        "a.c",
        ("int puts(const char *);\n".to_owned() + &(0..500).map(function).collect::<String>())
            .as_bytes(),
    );
    folder.ok("cc -O1 -shared -fPIC -o a.so a.c; cc -c -ffunction-sections a.c; ar rc a.a a.o");
    for (name, most) in [("a.so", 90), ("a.a", 98)] {
        let bytes = folder.read(name);
        assert_exact(&bytes);
        assert!(blocks(&compress("-3", None, &bytes))[0].method.starts_with("programs"));
        assert!(percent(&bytes) < most, "{name}: {}", percent(&bytes));
    }
}
