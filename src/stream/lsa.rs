//! Coding the blocks of luisa's own format, in order, each as a job for a worker.

use super::options::Options;
use super::reference::Reference;
use super::spec::Spec;
use crate::codec::Dictionary;
use crate::filter::Context;
use crate::format::writer::CodedBlock;
use crate::plan::level::Decoding;
use crate::plan::report::Report;
use crate::plan::{Plan, Unpackers};

/// What the planner has lacked of memory.
#[derive(Clone, Copy, Default)]
pub struct Lack {
    /// True if a method, a filter or an unpacker has had to give way to the limit.
    pub is_cramped: bool,
    /// By how much the limit would have had to be higher, for unpacking to have all it needs.
    pub for_unpacking: u64,
}

impl Lack {
    pub fn add(&mut self, other: Lack) {
        self.is_cramped |= other.is_cramped;
        self.for_unpacking = self.for_unpacking.max(other.for_unpacking);
    }
}

/// What there is to tell of how a block was coded.
#[derive(Default)]
pub struct Notes {
    /// Its filters and methods, for people to read.
    pub method: String,
    /// How many of its bytes were found in the reference of a patch.
    pub from_reference: usize,
    pub lack: Lack,
    /// Its races, for people to read, if they were asked for.
    pub races: Option<String>,
}

/// Whether more input is known to follow a block.
#[derive(Clone, Copy, PartialEq)]
pub enum Position {
    BeforeMore,
    LastForNow,
}

pub struct LsaCoder {
    /// The method, with the plan that the options make.
    pub spec: Spec,
    reference: Option<Reference>,
    dictionary: Option<Dictionary>,
    /// They stand at the start of the next block.
    pub unpackers: Unpackers,
    /// Where the next block starts in the input.
    offset: u64,
    pub describes_races: bool,
}

/// The method of `options`, with a plan whose choices fit within `memory`.
pub fn spec_within(options: &Options, memory: u64) -> Spec {
    let memory = memory.try_into().unwrap_or(usize::MAX);
    let decoding = if options.fast_decode { Decoding::Fast } else { Decoding::Usual };
    let unpack = if options.fast_decode { Some(false) } else { options.unpack };
    let plan = Plan::new(options.level, decoding, memory, options.block_size, unpack);
    options.method.clone().with_plan(plan)
}

impl LsaCoder {
    /// A coder whose choices fit within `memory`.
    pub fn new(options: &Options, memory: u64) -> Self {
        Self {
            spec: spec_within(options, memory),
            reference: options.reference.clone(),
            dictionary: options.dictionary.clone(),
            unpackers: Unpackers::default(),
            offset: 0,
            describes_races: false,
        }
    }

    /// The most that coding `len` bytes allocates. The bound is closer if the `block` is known.
    pub fn memory(&self, len: usize, block: Option<&[u8]>) -> usize {
        let dictionary = self.dictionary.as_ref();
        self.spec.memory_for(len, block)
            + dictionary.map_or(0, |dictionary| self.spec.memory_for_dictionary(len, dictionary))
    }

    /// The most that unpacking the next `block` would allocate, if there were no limit.
    pub fn unpacking_memory(&self, block: &[u8]) -> usize {
        match self.spec.auto_plan() {
            Some(plan) if plan.would_unpack(block, &self.unpackers) => {
                plan.unpacking_memory(block.len())
            }
            _ => 0,
        }
    }

    /// Moves past the next `block`, and returns the job that codes it.
    pub fn job(
        &mut self,
        block: Vec<u8>,
        position: Position,
    ) -> impl FnOnce() -> (CodedBlock, Notes) + Send + use<> {
        let offset = self.offset;
        self.offset += block.len() as u64;
        let unpackers = std::mem::take(&mut self.unpackers);
        // A packed stream may run on into the next block, which must know how it stands there.
        if position == Position::BeforeMore && self.spec.auto_plan().is_some_and(Plan::unpacks) {
            self.unpackers = unpackers.clone();
            self.unpackers.skip(&block);
        }
        let spec = self.spec.clone();
        let reference = self.reference.clone();
        let dictionary = self.dictionary.clone();
        let describes_races = self.describes_races;
        move || {
            let context = Context {
                reference: reference.as_ref().map(Reference::old),
                dictionary: dictionary.as_ref(),
                index: reference.as_ref().map(Reference::index),
                offset,
            };
            let report = if describes_races { Report::with_races() } else { Report::default() };
            let patched = spec.for_block(context, &report).code(&block, &unpackers);
            let unit = patched.unit.or_stored(&block);
            let notes = Notes {
                method: unit.to_string(),
                from_reference: patched.copied,
                lack: Lack {
                    is_cramped: report.is_cramped(),
                    for_unpacking: report.memory_shortfall() as u64,
                },
                races: report.describe_races(block.len()),
            };
            (CodedBlock::new(&block, unit), notes)
        }
    }
}
