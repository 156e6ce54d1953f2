//! Lists the registered methods and filters with their options, in a form for help texts.

use super::spec::AUTO;
use crate::codec::registry::DECOMPRESSORS;
use crate::codec::row::Row;
use crate::filter::registry::{INVERSES, nameable};

/// A method or filter that a [`Spec`](crate::Spec) may name.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MethodInfo {
    /// Its name in a spec.
    pub name: &'static str,
    /// What it does, in a line.
    pub summary: &'static str,
    /// Its options.
    pub options: Vec<OptionInfo>,
}

/// An option of a method or filter.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct OptionInfo {
    /// Its name in a spec.
    pub key: &'static str,
    /// The values that it takes, in words.
    pub values: String,
    /// Its value unless one is given.
    pub default: &'static str,
    /// What it does, in a line.
    pub help: &'static str,
}

fn describe<T: ?Sized>(row: &Row<T>) -> MethodInfo {
    let options = row.knobs.iter().map(|knob| OptionInfo {
        key: knob.key,
        values: knob.values.describe(),
        default: knob.default,
        help: knob.help,
    });
    MethodInfo { name: row.name, summary: row.summary, options: options.collect() }
}

/// Every method.
///
/// ```
/// let lzw = luisa::methods().into_iter().find(|method| method.name == "lzw").unwrap();
/// assert_eq!((lzw.options[0].key, lzw.options[0].default), ("bits", "16"));
/// ```
pub fn methods() -> Vec<MethodInfo> {
    let summary = "the default: filters and a method chosen for each block, by level";
    let auto = MethodInfo { name: AUTO, summary, options: Vec::new() };
    std::iter::once(auto).chain(DECOMPRESSORS.iter().map(describe)).collect()
}

/// Every filter.
pub fn filters() -> Vec<MethodInfo> {
    nameable(INVERSES).map(describe).collect()
}
