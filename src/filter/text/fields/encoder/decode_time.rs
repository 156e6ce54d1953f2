//! Under `decoding=fast`, the encoder gives up a little size for a coding that is quicker to read.
//! Each step of the decoder then has a *price*, which is added to the cost of a coding in bits.
//!
//! The prices are in proportion to the time that the steps take. Doubling them all makes the output
//! 1% larger, and decoding barely faster.

/// What the user has asked of the decoder's speed.
#[derive(Clone, Copy, PartialEq)]
pub enum Decoding {
    Usual,
    /// Steps have prices, and more slots are [fused](super::fuse).
    Fast,
}

/// Something that the decoder does once for each value of a series.
#[derive(Clone, Copy)]
pub enum Step {
    /// One of these, which take about as long: finding what is known of the value's context,
    /// missing the cache while doing so, or picking the stream to read from.
    Lookup,
    /// Reading a key, and copying its value.
    Key,
    /// Reading a number, and writing its digits.
    Number,
}

struct Price {
    /// The bits that a hundred steps are worth.
    bits_per_hundred: u64,
    /// Each step of this kind adds at most this percentage to a series' cost. Otherwise a file that
    /// shrinks to a few bits a line would lose the contexts that make it so small.
    most_percent: u64,
}

impl Step {
    fn price(self) -> Price {
        match self {
            Self::Lookup => Price { bits_per_hundred: 25, most_percent: 40 },
            Self::Key => Price { bits_per_hundred: 66, most_percent: 50 },
            Self::Number => Price { bits_per_hundred: 200, most_percent: 150 },
        }
    }
}

impl Decoding {
    /// The bits to add to the `cost` of a series, if its decoder takes a `step` `count` times.
    pub fn surcharge(self, step: Step, count: usize, cost: u64) -> u64 {
        if self == Self::Usual {
            return 0;
        }
        let price = step.price();
        (price.bits_per_hundred * count as u64).min(price.most_percent * cost) / 100
    }
}
