//! Moves the relative addresses of x86-64 code into streams of their own.
//!
//! A call or a reference to data holds the distance to its target. So references to one target all
//! differ, and each breaks what would have been a match. They are stored apart, as absolute
//! addresses. A long jump mostly has the target of a recent jump, and is then stored as an index
//! among the recent targets. Otherwise its target is usually near, so its distance is stored.

use super::opcodes::{LONGEST, MACHINE, Reference, distance_of};
use super::references::{Finder, WINDOW};
use crate::entropy::bytes::ByteReader;
use crate::error::{OrDamaged, Result};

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
    let machine = &*MACHINE;
    while at + LONGEST <= region.len() {
        let found = machine.instruction(region, at);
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

/// Puts the distances back into one region.
struct Joiner<'a, 'streams> {
    region: &'a mut [u8],
    address: u32,
    code: &'streams [u8],
    /// The targets of calls, and those of data references.
    absolute: [ByteReader<'streams>; 2],
    jumps: ByteReader<'streams>,
    targets: Targets,
    /// How many bytes of `code` have been copied, and how many of the region written.
    copied: usize,
    written: usize,
}

impl Joiner<'_, '_> {
    /// Copies the code up to index `end`.
    #[inline(always)]
    fn copy_to(&mut self, end: usize) -> Option<()> {
        /// Up to this many bytes are copied at once, and the next copy overwrites the excess.
        const STRIDE: usize = 64;
        let len = end - self.copied;
        let from = self.code.get(self.copied..)?;
        let to = self.region.get_mut(self.written..)?;
        match (to.first_chunk_mut::<STRIDE>(), from.first_chunk()) {
            (Some(to), Some(from)) if len <= STRIDE => *to = *from,
            _ => to.get_mut(..len)?.copy_from_slice(from.get(..len)?),
        }
        self.copied = end;
        self.written += len;
        Some(())
    }

    /// Copies the code up to index `end`, and adds a distance, which `tail` more bytes follow.
    #[inline(always)]
    fn put(&mut self, end: usize, reference: Reference, tail: usize) -> Option<()> {
        self.copy_to(end)?;
        let here = self.address.wrapping_add((self.written + 4 + tail) as u32);
        let target = match reference {
            Reference::Jump => self.targets.get(here, &mut self.jumps).ok()?,
            _ => self.absolute[usize::from(reference == Reference::Data)].u32().ok()?.swap_bytes(),
        };
        *self.region.get_mut(self.written..)?.first_chunk_mut()? =
            target.wrapping_sub(here).to_le_bytes();
        self.written += 4;
        Some(())
    }

    /// Puts back the distances that surely lie before the last bytes of the region, a window at a
    /// time. Returns the index in the code of the instruction after the last of them.
    #[inline(always)]
    fn put_most(&mut self, finder: &mut Finder) -> Option<usize> {
        let mut next_instruction = 0;
        let mut state = 0;
        let code = &self.code[..self.code.len().min(self.region.len())];
        for (window, start) in code.as_chunks::<WINDOW>().0.iter().zip((0..).step_by(WINDOW)) {
            let (places, states) = finder.find(window, state);
            for &place in places {
                let end = start + usize::from(place) + 1;
                if self.written + (end - self.copied) + LONGEST > self.region.len() {
                    return Some(next_instruction);
                }
                let (reference, tail) = distance_of(states[usize::from(place) % WINDOW]);
                self.put(end, reference, tail.into())?;
                next_instruction = end + usize::from(tail);
            }
            state = states[WINDOW - 1];
        }
        Some(next_instruction)
    }

    /// Does the rest an instruction at a time, from the one at index `next` of the code.
    fn put_rest(&mut self, mut next: usize) -> Option<()> {
        while self.written + (next - self.copied) + LONGEST <= self.region.len() {
            self.code.get(next)?;
            let found = MACHINE.instruction(self.code, next);
            next += found.head;
            if let Some(reference) = found.reference {
                self.put(next, reference, found.tail)?;
                next += found.tail;
            }
        }
        self.copy_to(self.copied + self.region.len().checked_sub(self.written)?)
    }
}

/// Fills in a `region` of code.
#[inline(always)]
pub fn join(
    address: u32,
    streams: &mut [ByteReader; 4],
    finder: &mut Finder,
    region: &mut [u8],
) -> Result<()> {
    let [mut code, calls, data, jumps] = *streams;
    let mut joiner = Joiner {
        region,
        address,
        code: code.rest(),
        absolute: [calls, data],
        jumps,
        targets: Targets::default(),
        copied: 0,
        written: 0,
    };
    let next = joiner.put_most(finder);
    next.and_then(|next| joiner.put_rest(next)).or_damaged("the code is cut short")?;
    code.take(joiner.copied)?;
    *streams = [code, joiner.absolute[0], joiner.absolute[1], joiner.jumps];
    Ok(())
}
