//! The method `auto`.

use super::level::Plan;
use crate::format::unit::Unit;

pub fn pack(plan: &Plan, bytes: &[u8]) -> Unit<'static> {
    Unit::coded(plan.general, bytes)
}

pub fn memory(plan: &Plan, len: usize) -> usize {
    plan.general.build().memory(len)
}
