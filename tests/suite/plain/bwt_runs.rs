//! bwt-runs.md. The table of symbols is read from the page itself.

use super::floats::{Scored, Vector, log, round};
use super::range::{AdaptiveBytes, RangeDecoder};
use super::{Bytes, row_of_page};
use std::collections::HashMap;

const PAGE: &str = include_str!("../../../docs/format/bwt-runs.md");

/// A term's name, with the values in its brackets.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Term {
    Rank,
    Quick(usize),
    Slow(usize),
    Usual(usize),
    Length,
    History([usize; 3]),
    Byte(u8, bool),
    Statistics(usize, usize),
}

struct Statistic {
    keeps: f32,
    floor: f32,
    vector: Vector,
    front: f32,
}

impl Statistic {
    fn new(keeps: f32, floor: f32) -> Self {
        Self { keeps, floor, vector: Vector([floor; 16]), front: floor }
    }

    /// Steps 6 and 7.
    fn follow(&mut self, rank_symbol: usize, new_front: f32) {
        let lanes = &mut self.vector.0;
        lanes.copy_within(..rank_symbol, 1);
        lanes[0] = self.front;
        *lanes = lanes.map(|lane| lane * self.keeps + self.floor * (1.0 - self.keeps));
        lanes[15] = self.floor;
        self.front = new_front;
    }
}

/// What a run has to teach.
struct Lesson {
    rank_error: Vector,
    /// The terms that were multiplied by *x*, *y* and *z*, each with that vector.
    factors: [(Term, Vector); 3],
    length_error: Vector,
    length_terms: [Term; 4],
}

struct Model {
    decoder: RangeDecoder,
    rank_classes: Vec<usize>,
    length_classes: Vec<usize>,
    bases: Vec<usize>,
    raw_bits: Vec<usize>,
    logarithms: Vec<f32>,
    list: Vec<u8>,
    far_ranks: AdaptiveBytes,
    usual_length_of: [f32; 256],
    length_class_of: [usize; 256],
    latest_rank_class: usize,
    latest_length_class: usize,
    quick: Statistic,
    slow: Statistic,
    usual: Statistic,
    terms: HashMap<Term, Vector>,
    boost: f32,
}

impl Model {
    fn new(payload: Bytes) -> Self {
        Self {
            decoder: RangeDecoder::new(payload),
            rank_classes: row_of_page(PAGE, "rank: class"),
            length_classes: row_of_page(PAGE, "length: class"),
            bases: row_of_page(PAGE, "length: base"),
            raw_bits: row_of_page(PAGE, "length: raw bits"),
            logarithms: row_of_page(PAGE, "length: logarithm"),
            list: (0..=255).collect(),
            far_ranks: AdaptiveBytes::new(),
            usual_length_of: [0.0; 256],
            length_class_of: [0; 256],
            latest_rank_class: 0,
            latest_length_class: 0,
            quick: Statistic::new(0.95, 0.1),
            slow: Statistic::new(0.995, 1.0),
            usual: Statistic::new(1.0, 0.0),
            terms: HashMap::new(),
            boost: 8.0,
        }
    }

    fn term(&mut self, term: Term) -> &mut Vector {
        self.terms.entry(term).or_default()
    }

    /// The symbol with these `scores`, and its error.
    fn scored_symbol(&mut self, scores: Vector) -> (usize, Vector) {
        let scored = Scored::new(scores);
        let symbol = self.decoder.symbol(Scored::BITS, &scored.ends);
        (symbol, scored.error(symbol))
    }

    fn put_run(&mut self, column: &mut Vec<u8>) -> Lesson {
        let factors = [
            (Term::Quick(self.latest_rank_class), Vector(self.quick.vector.0.map(log))),
            (Term::Slow(self.latest_rank_class), Vector(self.slow.vector.0.map(log))),
            (Term::Usual(self.latest_length_class), self.usual.vector),
        ];
        let [by_quick, by_slow, by_usual] = factors.map(|(term, factor)| *self.term(term) * factor);
        let scores = (by_quick + by_slow) + (by_usual + *self.term(Term::Rank));
        let (rank_symbol, rank_error) = self.scored_symbol(scores);
        let rank = match rank_symbol {
            15 => self.far_ranks.byte(&mut self.decoder).into(),
            near => near + 1,
        };
        let byte = self.list.remove(rank);
        self.list.insert(0, byte);

        let quick = self.quick.vector.0[rank_symbol];
        let slow = self.slow.vector.0[rank_symbol];
        let usual = self.usual_length_of[usize::from(byte)];
        let rank_class = self.rank_classes[rank_symbol];
        let own_class = self.length_class_of[usize::from(byte)];
        let length_terms = [
            Term::Length,
            Term::History([rank_class, self.latest_length_class, own_class]),
            Term::Byte(byte, rank > 2),
            Term::Statistics(round(usual * 3.0).min(15), round(quick * 0.8).min(7)),
        ];
        let [plain, by_history, by_byte, by_statistics] = length_terms.map(|term| *self.term(term));
        let (symbol, length_error) =
            self.scored_symbol((plain + by_history) + (by_byte + by_statistics));
        let len = self.bases[symbol] + self.decoder.raw(self.raw_bits[symbol]);
        column.resize(column.len() + len, byte);

        let usual = usual * 0.75 + self.logarithms[symbol] * 0.25;
        self.usual_length_of[usize::from(byte)] = usual;
        self.length_class_of[usize::from(byte)] = self.length_classes[symbol];
        self.latest_rank_class = rank_class;
        self.latest_length_class = self.length_classes[symbol];
        self.quick.follow(rank_symbol, quick * 0.95 + 1.0);
        self.slow.follow(rank_symbol, slow * 0.995 + 1.0);
        self.usual.follow(rank_symbol, usual);
        Lesson { rank_error, factors, length_error, length_terms }
    }

    fn learn(&mut self, lessons: Vec<Lesson>) {
        let pace = 1.0 + self.boost;
        for Lesson { rank_error, factors, length_error, length_terms } in lessons {
            *self.term(Term::Rank) += rank_error * (0.02 * pace);
            for (term, factor) in factors {
                *self.term(term) += rank_error * (0.0035 * pace) * factor;
            }
            for term in length_terms {
                *self.term(term) += length_error * (0.02 * pace);
            }
        }
        self.boost = self.boost * 0.9984 + 1e-9;
    }
}

pub fn decode(payload: Bytes, len: usize) -> Vec<u8> {
    let mut model = Model::new(payload);
    let mut column = Vec::new();
    let mut lessons = Vec::new();
    while column.len() < len {
        lessons.push(model.put_run(&mut column));
        if lessons.len() == 8 {
            model.learn(std::mem::take(&mut lessons));
        }
    }
    model.decoder.finish();
    column
}
