//! Seeded binary arrays. Golden files depend on their exact bytes.

use crate::data::Random;

/// Roughly bell-shaped, from `-size` to `size`.
fn noise(random: &mut Random, size: usize) -> i64 {
    (random.below(size + 1) + random.below(size + 1)) as i64 - size as i64
}

/// A string that rings as it is struck at random.
fn ringing(seed: u64, stiffness: i64) -> impl FnMut() -> i64 {
    let (mut random, mut place, mut speed) = (Random(seed), 0, 0);
    move || {
        speed += noise(&mut random, 12) - place / stiffness - speed / 50;
        place += speed;
        place
    }
}

/// 16-bit sound, in which the right channel is nearly the left.
pub fn stereo(seed: u64, frames: usize) -> Vec<u8> {
    let (mut low, mut high, mut random) = (ringing(seed, 90), ringing(!seed, 7), Random(seed));
    let frame = |_| {
        let left = 3 * low() + 2 * high();
        [left, left - left / 4 + noise(&mut random, 2)].map(|sample| (sample as i16).to_le_bytes())
    };
    (0..frames).flat_map(frame).flatten().collect()
}

/// Rows of red, green and blue bytes.
pub fn picture(seed: u64, width: usize, height: usize) -> Vec<u8> {
    let (mut random, mut row, mut pixels) = (Random(seed), vec![120; width], Vec::new());
    for _ in 0..height {
        let mut slope = 0;
        for light in &mut row {
            slope += noise(&mut random, 3) - slope / 3;
            *light = (*light + slope / 2).clamp(20, 220);
            pixels.extend(
                [*light, *light * 3 / 4 + noise(&mut random, 1), 250 - *light].map(|n| n as u8),
            );
        }
    }
    pixels
}

/// Big-endian 32-bit floats that change smoothly, and cross zero.
pub fn waves(seed: u64, count: usize) -> Vec<u8> {
    let mut next = ringing(seed, 300);
    (0..count).flat_map(|_| (next() as f32 / 7.3).to_be_bytes()).collect()
}

/// The 16-bit floats of a model, in tensors that lie at odd offsets.
pub fn weights(seed: u64, tensors: usize, each: usize) -> Vec<u8> {
    let (mut random, mut bytes) = (Random(seed), Vec::new());
    for tensor in 0..tensors {
        bytes.extend(format!("layers.{tensor:02}.weights.bf16.").bytes());
        for _ in 0..each {
            let weight = (noise(&mut random, 9_999) + noise(&mut random, 9_999)) as f32 / 7e5;
            bytes.extend(&weight.to_le_bytes()[2..]);
        }
    }
    bytes
}

/// Records of a time, a price in cents as a double, one of some wide ids, a size in lots, and a
/// name.
pub fn trades(seed: u64, count: usize) -> Vec<u8> {
    let (mut random, mut time, mut cents) = (Random(seed), 1_900_000_000_000u64, 51_200);
    let mut bytes = Vec::new();
    for _ in 0..count {
        time += random.below(900) as u64;
        cents += noise(&mut random, 9);
        let trader = (1 + random.below(40) as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        bytes.extend(
            [time, (cents as f64 / 100.0).to_bits(), trader].map(u64::to_le_bytes).concat(),
        );
        bytes.extend((64 * random.below(500) as u32).to_le_bytes());
        bytes.extend([b"BUY ", b"SELL"][random.below(2)]);
    }
    bytes
}

/// Arrays that take the steps which the others do not.
pub fn oddities(seed: u64) -> [(&'static str, Vec<u8>); 4] {
    let mut random = Random(seed);
    let berth = |_| {
        let name = ["north pier", "old lighthouse", "the bar", "salt marsh gate"][random.below(4)];
        [format!("{name:24}").as_bytes(), &(random.below(60_000) as u64).to_le_bytes()].concat()
    };
    let berths = (0..600).flat_map(berth).collect();
    let visitor = |index: usize| {
        let id = (index / 3).saturating_sub(random.below(9)) as u64;
        [id.pow(2).wrapping_mul(0x2545_F491_4F6C_DD1D), 5 * index as u64].map(u64::to_le_bytes)
    };
    let visitors = (0..1_500).flat_map(visitor).flatten().collect();
    let price = |index: i64| (9_000 + 13 * index + noise(&mut random, 9)) as f32 / 100.0;
    let prices = (0..3_000).map(price).flat_map(f32::to_le_bytes).collect();
    let sign_and_size = |level: i64| u16::from(level < 0) << 15 | level.unsigned_abs() as u16;
    let swings = std::iter::repeat_with(ringing(seed, 60)).take(4_000).map(sign_and_size);
    let swings = swings.flat_map(u16::to_le_bytes).collect();
    [("berths", berths), ("visitors", visitors), ("prices", prices), ("swings", swings)]
}

/// One of each, of about `len` bytes.
pub fn each_kind(seed: u64, len: usize) -> [(&'static str, Vec<u8>); 5] {
    [
        ("stereo", stereo(seed, len / 4)),
        ("picture", picture(seed, 150, len / 450)),
        ("waves", waves(seed, len / 4)),
        ("weights", weights(seed, 3, len / 6)),
        ("trades", trades(seed, len / 32)),
    ]
}
