//! Moves the relative addresses of x86-64 code into streams of their own.
//!
//! A call or a reference to data holds the distance to its target. So references to one target all
//! differ, and each breaks what would have been a match. They are stored apart, as absolute
//! addresses. A long jump mostly has the target of a recent jump, and is then stored as an index
//! among the recent targets. Otherwise its target is usually near, so its distance is stored.

use super::opcodes::{LONGEST, Reference, instruction};
use crate::entropy::bytes::ByteReader;
use crate::error::{Result, ensure};

/// The number of recent jump targets that are remembered. A first byte below this is the age of one
/// of them. Any other first byte but [`FAR`] starts a distance of two bytes.
const REMEMBERED: usize = 16;
/// The first byte of a jump whose distance follows in four bytes.
const FAR: u8 = u8::MAX;

/// A ring of recent jump targets. A target is added only if the ring does not have it.
#[derive(Default)]
struct Targets {
    ring: [u32; REMEMBERED],
    count: usize,
}

impl Targets {
    #[inline(always)]
    fn back(&self, age: usize) -> u32 {
        self.ring[self.count.wrapping_sub(age) % REMEMBERED]
    }

    #[inline(always)]
    fn add(&mut self, target: u32) {
        self.count += 1;
        self.ring[self.count % REMEMBERED] = target;
    }

    #[inline(always)]
    fn put(&mut self, distance: u32, here: u32, jumps: &mut Vec<u8>) {
        let target = here.wrapping_add(distance);
        if let Some(age) = (0..REMEMBERED).find(|&age| self.back(age) == target) {
            return jumps.push(age as u8);
        }
        self.add(target);
        let zigzag = distance << 1 ^ (distance as i32 >> 31) as u32;
        match zigzag.checked_add((REMEMBERED as u32) << 8).map(u32::to_be_bytes) {
            Some([0, 0, high, low]) if high < FAR => jumps.extend([high, low]),
            _ => jumps.extend([FAR].into_iter().chain(zigzag.to_be_bytes())),
        }
    }

    #[inline(always)]
    fn get(&mut self, here: u32, jumps: &mut ByteReader) -> Result<u32> {
        let zigzag = match jumps.byte()? {
            age if usize::from(age) < REMEMBERED => return Ok(self.back(age.into())),
            FAR => jumps.u32()?.swap_bytes(),
            high => u32::from(u16::from_be_bytes([high - REMEMBERED as u8, jumps.byte()?])),
        };
        let target = here.wrapping_add(zigzag >> 1 ^ (zigzag % 2).wrapping_neg());
        self.add(target);
        Ok(target)
    }
}

/// Appends a `region` of code to four streams: the code without its distances, the targets of
/// calls, the targets of data references, and the jumps.
#[inline(always)]
pub fn split(region: &[u8], address: u32, [code, calls, data, jumps]: &mut [Vec<u8>; 4]) {
    let mut at = 0;
    let mut copied = 0;
    let mut targets = Targets::default();
    while at + LONGEST <= region.len() {
        let found = instruction(region, at);
        at += found.head;
        let (Some(reference), Some(&distance)) = (found.reference, region[at..].first_chunk())
        else {
            continue;
        };
        code.extend_from_slice(&region[copied..at]);
        copied = at + 4;
        at += 4 + found.tail;
        let distance = u32::from_le_bytes(distance);
        let here = address.wrapping_add(at as u32);
        match reference {
            Reference::Call => calls.extend(here.wrapping_add(distance).to_be_bytes()),
            Reference::Data => data.extend(here.wrapping_add(distance).to_be_bytes()),
            Reference::Jump => targets.put(distance, here, jumps),
        }
    }
    code.extend_from_slice(&region[copied..]);
}

/// Adds a region of `len` bytes to `block`.
#[inline(always)]
pub fn join(
    len: usize,
    address: u32,
    [code, calls, data, jumps]: &mut [ByteReader; 4],
    block: &mut Vec<u8>,
) -> Result<()> {
    let start = block.len();
    let mut targets = Targets::default();
    // `at` is the position in the region. `pending` counts the bytes of `code` that lie before it
    // and are yet to be copied.
    let mut at = 0;
    let mut pending = 0;
    while at + LONGEST <= len {
        ensure(pending < code.rest().len(), "the code is cut short")?;
        let found = instruction(code.rest(), pending);
        at += found.head;
        pending += found.head;
        let Some(reference) = found.reference else { continue };
        block.extend_from_slice(code.take(pending)?);
        at += 4 + found.tail;
        pending = found.tail;
        let here = address.wrapping_add(at as u32);
        let target = match reference {
            Reference::Call => calls.u32()?.swap_bytes(),
            Reference::Data => data.u32()?.swap_bytes(),
            Reference::Jump => targets.get(here, jumps)?,
        };
        block.extend_from_slice(&target.wrapping_sub(here).to_le_bytes());
    }
    block.extend_from_slice(code.take(start + len - block.len())?);
    Ok(())
}
