//! Move-to-front: each byte becomes its place in a list, and then goes to the front of it.
//!
//! A byte that was seen lately gets a small number, and a run becomes zeros.

fn ascending() -> [u8; 256] {
    std::array::from_fn(|byte| byte as u8)
}

#[inline(always)]
fn promote(list: &mut [u8; 256], rank: u8) -> u8 {
    let byte = list[usize::from(rank)];
    if rank > 0 {
        list.copy_within(..usize::from(rank), 1);
        list[0] = byte;
    }
    byte
}

pub fn to_ranks(bytes: &[u8]) -> Vec<u8> {
    let mut list = ascending();
    let rank = |&byte: &u8| {
        let rank = if list[0] == byte {
            0
        } else {
            memchr::memchr(byte, &list).expect("it lists every byte") as u8
        };
        promote(&mut list, rank);
        rank
    };
    bytes.iter().map(rank).collect()
}

pub fn from_ranks(mut ranks: Vec<u8>) -> Vec<u8> {
    let mut list = ascending();
    ranks.iter_mut().for_each(|rank| *rank = promote(&mut list, *rank));
    ranks
}

#[cfg(test)]
mod tests {
    /// The course notes use the alphabet ABCD, which is 0 to 3 here.
    #[test]
    fn the_example_of_the_course_notes_gives_its_ranks() {
        let text: Vec<u8> = b"AADAAAABCDABCBCDAA".iter().map(|letter| letter - b'A').collect();
        let ranks: String = super::to_ranks(&text).iter().map(u8::to_string).collect();
        assert_eq!(ranks, "003100023333311330");
    }
}
