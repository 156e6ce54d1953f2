//! An adaptive probability for a yes or no.

use super::direction::Direction;

/// The probability is the mean of a quick and a slow estimate. The quick one follows change, and
/// the slow one settles on steady data.
#[derive(Clone, Copy)]
pub struct Chance([u16; 2]);

impl Default for Chance {
    fn default() -> Self {
        Self::EVEN
    }
}

impl Chance {
    pub const EVEN: Chance = Chance([1 << 15; 2]);
    /// Each estimate moves `1 / 2^rate` of the way, and so never reaches 0 or 1.
    const RATES: [u32; 2] = [4, 7];

    #[inline(always)]
    pub fn code(&mut self, direction: &mut impl Direction, yes: bool) -> bool {
        let yes = direction.bit((u32::from(self.0[0]) + u32::from(self.0[1])) / 2, yes);
        for (estimate, rate) in self.0.iter_mut().zip(Self::RATES) {
            *estimate = if yes {
                *estimate + (!*estimate >> rate)
            } else {
                *estimate - (*estimate >> rate)
            };
        }
        yes
    }
}

/// Codes a number of `bits` bits, highest first, with the earlier bits as each bit's context.
/// `tree` must have `1 << bits` chances.
#[inline(always)]
pub fn code_in_tree(
    direction: &mut impl Direction,
    tree: &mut [Chance],
    bits: u32,
    value: usize,
) -> usize {
    let node = (0..bits).rev().fold(1, |node, place| {
        2 * node + usize::from(tree[node].code(direction, value >> place & 1 == 1))
    });
    node - (1 << bits)
}
