//! What the targets for filters do to a sound payload.

use crate::data::Random;
use luisa::Codec;

/// Damages a copy of the `payload` for `len` bytes, within its first `reach`. That must decode or
/// fail, within the stated memory.
pub fn decode_damaged(
    codec: &dyn Codec,
    payload: &[u8],
    len: usize,
    reach: usize,
    random: &mut Random,
) {
    let mut damaged = payload.to_vec();
    for _ in 0..=random.below(3) {
        // A layout comes first, and gets most of the damage.
        let reach = 1 + random.below(payload.len().min(reach));
        let at = random.below(reach);
        damaged[at] = [random.below(256), random.below(8), usize::from(damaged[at]) + 1]
            [random.below(3)] as u8;
    }
    let decode =
        || assert!(codec.decode(&damaged, len).ok().is_none_or(|decoded| decoded.len() == len));
    assert!(allocation_counter::measure(decode).bytes_max as usize <= len + codec.memory(len));
}
