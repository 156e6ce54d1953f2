//! Finds the places in x86-64 code from which distances were taken out.
//!
//! Each step of the [machine](super::opcodes) waits for the one before. So a window of code is cut
//! into parts, and the machine runs on all of them in turn. All parts but the first start from a
//! guess, which is mostly wrong. But a wrong run soon reaches the same state as the right one, so
//! only the first few bytes of each part must be done again.

use super::opcodes::{LAST_DISTANCE_STATE, MACHINE};
use wide::u8x16;

const PARTS: usize = 8;
const PART_LEN: usize = 256;
pub const WINDOW: usize = PARTS * PART_LEN;
/// What a [`Finder`] and the machine's table allocate.
pub const MEMORY: usize = size_of::<Finder>() + (68 << 10);

#[derive(bytemuck::Zeroable)]
pub struct Finder {
    /// The state after each byte of the window.
    states: [u8; WINDOW],
    /// The indices of the bytes that a distance followed, and some spare room.
    places: [u16; WINDOW + 64],
}

impl Finder {
    pub fn new() -> Box<Self> {
        bytemuck::zeroed_box()
    }

    #[inline(always)]
    fn run_machine(&mut self, window: &[u8; WINDOW], first_state: u8) {
        let machine = &*MACHINE;
        let mut states = [0; PARTS];
        states[0] = first_state;
        for offset in 0..PART_LEN {
            for (part, state) in states.iter_mut().enumerate() {
                let at = part * PART_LEN + offset;
                *state = machine.step(*state, window[at]);
                self.states[at] = *state;
            }
        }
        for start in (PART_LEN..WINDOW).step_by(PART_LEN) {
            let mut state = self.states[start - 1];
            let part = start..start + PART_LEN;
            for (guessed, &byte) in self.states[part.clone()].iter_mut().zip(&window[part]) {
                state = machine.step(state, byte);
                if std::mem::replace(guessed, state) == state {
                    break;
                }
            }
        }
    }

    /// Runs the machine over `window`, from `first_state`. Returns the index of each byte that a
    /// distance followed, and the state after each byte.
    #[inline(always)]
    pub fn find(&mut self, window: &[u8; WINDOW], first_state: u8) -> (&[u16], &[u8; WINDOW]) {
        /// This many places are written at once, needed or not, to spare a branch for each.
        const AT_ONCE: usize = 8;
        self.run_machine(window, first_state);
        let mut count = 0;
        for (states, start) in self.states.as_chunks::<64>().0.iter().zip((0u16..).step_by(64)) {
            let mut found = 0;
            for &sixteen in states.as_chunks().0.iter().rev() {
                let less_one = u8x16::from_array(sixteen) - u8x16::splat(1);
                let is_distance =
                    less_one.min(u8x16::splat(LAST_DISTANCE_STATE - 1)).simd_eq(less_one);
                found = found << 16 | u64::from(is_distance.to_bitmask());
            }
            let room = &mut self.places[count..][..64];
            count += found.count_ones() as usize;
            for places in room.as_chunks_mut::<AT_ONCE>().0 {
                for place in places {
                    *place = start + found.trailing_zeros() as u16;
                    found &= found.wrapping_sub(1);
                }
                if found == 0 {
                    break;
                }
            }
        }
        (&self.places[..count], &self.states)
    }
}
