//! Method specs: `[FILTER+]...METHOD[:key=value,...]`.

use crate::codec::registry::{METHODS, check_options};
use crate::codec::{Codec, Dictionary, Method, Steps};
use crate::entropy::bytes::ByteReader;
use crate::error::{Error, Result};
use crate::filter::registry::{FILTERS, nameable};
use crate::filter::{Context, FilterChoice, Kind, Stream};
use crate::format::unit::{Stage, Unit, most_stream_bytes};
use crate::machine::rounding::with_default_rounding;
use crate::plan::report::Report;
use crate::plan::{PatchCoder, Patched, Plan, Unpackers};
use std::fmt;
use std::str::FromStr;
use std::time::Duration;

pub(super) const AUTO: &str = "auto";
const MAX_FILTERS: usize = 4;

/// A method with its options, after any filters: `ppmc`, `luisa-mtf:order=4`, `rle+lzw:bits=12`.
///
/// Letter case does not matter, and `luísa` may stand for `luisa`.
/// The default is `auto`, which looks at each block and chooses by the [`Level`](crate::Level).
///
/// ```
/// let spec: luisa::Spec = "sorted+LUÍSA-MTF:order=3".parse()?;
/// assert_eq!(spec.to_string(), "sorted+luisa-mtf:order=3");
/// assert!("ppmc:order=99".parse::<luisa::Spec>().is_err());
/// # Ok::<(), luisa::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Spec {
    filters: Vec<FilterChoice>,
    /// None for `auto`.
    method: Option<Method>,
    plan: Plan<'static>,
}

impl FromStr for Spec {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        // The accent comes as one character or, from some keyboards, as two.
        let text = text.to_lowercase().replace('í', "i").replace('\u{301}', "");
        let mut names: Vec<&str> = text.split('+').collect();
        let method = match names.pop().unwrap_or_default() {
            AUTO => None,
            name => Some(Method::parse(name, METHODS, "method", &[AUTO])?),
        };
        if let Some(method) = &method {
            check_options(method)?;
        }
        if names.len() > MAX_FILTERS {
            return Err(Error::InvalidOption(format!(
                "at most {MAX_FILTERS} filters may be chained"
            )));
        }
        let filters =
            names.iter().map(|name| FilterChoice::parse(name, nameable(FILTERS), "filter", &[]));
        let filters = filters.collect::<Result<_>>()?;
        Ok(Self { filters, method, plan: Plan::default() }.with_plan(Plan::default()))
    }
}

impl fmt::Display for Spec {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.filters.iter().try_for_each(|filter| write!(formatter, "{filter}+"))?;
        match self.method {
            Some(method) => method.fmt(formatter),
            None => formatter.write_str(AUTO),
        }
    }
}

impl fmt::Debug for Spec {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "Spec({self})")
    }
}

impl Spec {
    /// How long the registries say that it takes to decode a `payload` that a spec made of `len`
    /// bytes. It is for the benchmark that checks those figures, and no part of the API.
    #[doc(hidden)]
    pub fn stated_decode_time(payload: &[u8], len: usize) -> Result<Duration> {
        Ok(Duration::from_nanos(read_unit(payload, len)?.decode_nanos()))
    }

    pub(super) fn with_plan(self, plan: Plan<'static>) -> Self {
        Self { plan: plan.after_filters(self.filters.len()), ..self }
    }

    /// True if it is `auto` with no filters named.
    pub(super) fn is_auto(&self) -> bool {
        self.filters.is_empty() && self.method.is_none()
    }

    /// False if its method is `auto`, whatever filters it has.
    pub(super) fn names_method(&self) -> bool {
        self.method.is_some()
    }

    /// The plan, if it is `auto` with no filters named.
    pub(super) fn auto_plan(&self) -> Option<&Plan<'static>> {
        self.is_auto().then_some(&self.plan)
    }

    /// The method, if it is named and has no filters.
    pub(super) fn bare_method(&self) -> Option<Method> {
        self.method.filter(|_| self.filters.is_empty())
    }

    /// The spec at work on one block, with the `context` of that block and a `report` to fill in.
    pub(super) fn for_block<'a>(
        &'a self,
        context: Context<'a>,
        report: &'a Report,
    ) -> BlockCoder<'a> {
        BlockCoder { spec: self, plan: self.plan.for_block(context, report) }
    }

    /// The most that coding `len` bytes allocates. The bound is closer if the `block` is known.
    pub(super) fn memory_for(&self, len: usize, block: Option<&[u8]>) -> usize {
        if self.is_auto() { self.plan.memory(len, block) } else { self.memory(len) }
    }

    /// What coding `len` bytes allocates for a `dictionary`, beyond [`Spec::memory_for`].
    pub(super) fn memory_for_dictionary(&self, len: usize, dictionary: &Dictionary) -> usize {
        match self.method.as_ref().map(Method::build) {
            Some(method) => method.memory_with(len, dictionary).saturating_sub(method.memory(len)),
            None => self.plan.memory_with(len, dictionary),
        }
    }

    /// The most that either direction allocates for `len` bytes, through `filters` and the method.
    fn chain_memory(&self, filters: &[FilterChoice], mut len: usize) -> usize {
        /// For a filter's directory and its bookkeeping.
        const SLACK: usize = 4 << 20;
        let mut held = 0;
        for filter in filters.iter().map(FilterChoice::build) {
            held += filter.memory(len) + SLACK;
            len = most_stream_bytes(&*filter, len).min(filter.most_split_len(len));
            held += len;
        }
        match self.method {
            Some(method) => held + method.build().memory(len),
            None => held + self.plan.memory_to_code_or_decode(len),
        }
    }
}

/// A spec at work on one block.
pub(super) struct BlockCoder<'a> {
    spec: &'a Spec,
    plan: Plan<'a>,
}

impl BlockCoder<'_> {
    /// Codes the `block`, as a patch if that pays. `unpackers` hold the state at its start.
    pub fn code(&self, block: &[u8], unpackers: &Unpackers) -> Patched {
        self.plan.code_beside_reference(block, unpackers, self)
    }

    /// Codes `bytes` through `filters`, and then the method.
    fn code_chain(&self, filters: &[FilterChoice], bytes: &[u8]) -> Unit<'static> {
        let Some((&filter, later)) = filters.split_first() else {
            return match (self.spec.method, self.plan.dictionary()) {
                (Some(method), Some(dictionary)) => Unit::primed(method, bytes, dictionary),
                (Some(method), None) => Unit::coded(method, bytes),
                (None, _) => self.plan.code_trying_dictionary(bytes, &Unpackers::default()),
            };
        };
        let streams = filter.build().split(bytes);
        let memory = |stream: &Stream| self.spec.chain_memory(later, stream.bytes.len());
        let code = |_, stream: &Stream| self.code_chain(later, &stream.bytes);
        Unit::filtered(filter, bytes.len(), streams, memory, code)
            .unwrap_or_else(|| self.code_chain(later, bytes))
    }
}

impl PatchCoder for BlockCoder<'_> {
    fn code_alone(&self, block: &[u8], unpackers: &Unpackers) -> Unit<'static> {
        if self.spec.is_auto() {
            self.plan.code_trying_dictionary(block, unpackers)
        } else {
            self.code_chain(&self.spec.filters, block)
        }
    }

    fn code_patch_stream(&self, stream: &Stream) -> Unit<'static> {
        if stream.kind == Kind::Noise {
            Unit::stored(&stream.bytes)
        } else if self.spec.is_auto() {
            self.plan.code_new_bytes(stream)
        } else {
            self.code_chain(&self.spec.filters, &stream.bytes)
        }
    }

    fn memory_for(&self, len: usize) -> usize {
        self.spec.memory_for(len, None)
    }
}

/// Reads a `payload` that a spec made, as a [`Codec`], of `len` bytes.
fn read_unit(payload: &[u8], len: usize) -> Result<Unit<'_>> {
    let mut reader = ByteReader::new(payload);
    Ok(Unit::new(Stage::read(&mut reader)?, len, reader.rest()))
}

impl Spec {
    fn encode_in(&self, context: Context, block: &[u8]) -> Vec<u8> {
        let report = Report::default();
        let coder = self.for_block(context, &report);
        let unit = with_default_rounding(|| coder.code_alone(block, &Unpackers::default()));
        let mut payload = Vec::new();
        unit.stage.write(&mut payload);
        payload.extend_from_slice(&unit.payload);
        payload
    }

    fn decode_in(&self, context: Context, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let unit = read_unit(payload, len)?;
        let needed = unit.memory()? as u64;
        let limit = (len + self.memory(len)) as u64;
        if needed > limit {
            return Err(Error::MemoryLimit { needed, limit });
        }
        with_default_rounding(|| unit.decode(context))
    }

    /// Fails, and names the methods that take a dictionary, unless this one does.
    pub(super) fn ensure_takes_dictionary(&self) -> Result<()> {
        let Some(method) = self.method.filter(|_| !self.takes_dictionary()) else { return Ok(()) };
        let others =
            METHODS.iter().filter(|row| Method::with_defaults(row).build().takes_dictionary());
        let names: Vec<&str> = others.map(|row| row.name).collect();
        Err(Error::InvalidOption(format!(
            "{} cannot use a dictionary; choose from {AUTO}, {}",
            method.row.name,
            names.join(", ")
        )))
    }
}

/// The payload starts with the outermost stage, which a container keeps in the block's header.
impl Codec for Spec {
    fn encode(&self, block: &[u8]) -> Vec<u8> {
        self.encode_in(Context::default(), block)
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        self.decode_in(Context::default(), payload, len)
    }

    fn takes_dictionary(&self) -> bool {
        self.method.is_none_or(|method| method.build().takes_dictionary())
    }

    fn encode_with(&self, block: &[u8], dictionary: &Dictionary) -> Result<Vec<u8>> {
        self.ensure_takes_dictionary()?;
        Ok(self.encode_in(Context { dictionary: Some(dictionary), ..Context::default() }, block))
    }

    fn decode_with(&self, payload: &[u8], len: usize, dictionary: &Dictionary) -> Result<Vec<u8>> {
        self.decode_in(Context { dictionary: Some(dictionary), ..Context::default() }, payload, len)
    }

    fn memory_with(&self, len: usize, dictionary: &Dictionary) -> usize {
        self.memory(len) + self.memory_for_dictionary(len, dictionary)
    }

    fn memory(&self, len: usize) -> usize {
        self.chain_memory(&self.filters, len)
    }

    fn block_size(&self) -> usize {
        self.method.map_or_else(|| self.plan.block_size, |method| method.build().block_size())
    }
}

/// A method that a host program calls directly, whatever its floating-point settings are.
struct WithDefaultRounding(Box<dyn Codec>);

impl Codec for WithDefaultRounding {
    fn encode(&self, block: &[u8]) -> Vec<u8> {
        with_default_rounding(|| self.0.encode(block))
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        with_default_rounding(|| self.0.decode(payload, len))
    }

    fn memory(&self, len: usize) -> usize {
        self.0.memory(len)
    }

    fn block_size(&self) -> usize {
        self.0.block_size()
    }

    fn takes_dictionary(&self) -> bool {
        self.0.takes_dictionary()
    }

    fn encode_with(&self, block: &[u8], dictionary: &Dictionary) -> Result<Vec<u8>> {
        with_default_rounding(|| self.0.encode_with(block, dictionary))
    }

    fn decode_with(&self, payload: &[u8], len: usize, dictionary: &Dictionary) -> Result<Vec<u8>> {
        with_default_rounding(|| self.0.decode_with(payload, len, dictionary))
    }

    fn memory_with(&self, len: usize, dictionary: &Dictionary) -> usize {
        self.0.memory_with(len, dictionary)
    }

    fn steps(&self, block: &[u8]) -> Option<Steps> {
        with_default_rounding(|| self.0.steps(block))
    }

    fn costs(&self, block: &[u8]) -> Option<Vec<f32>> {
        with_default_rounding(|| self.0.costs(block))
    }
}

/// The codec that a [`Spec`]'s text names, for coding single blocks without a container.
pub fn codec(spec: &str) -> Result<Box<dyn Codec>> {
    crate::codec::ensure_encodes()?;
    let spec: Spec = spec.parse()?;
    Ok(match spec.bare_method() {
        Some(method) => Box::new(WithDefaultRounding(method.build())),
        None => Box::new(spec),
    })
}
