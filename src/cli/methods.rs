//! `--methods`: the registry, for people.

use super::convert::blame_output;
use anyhow::Result;
use luisa::MethodInfo;
use std::io::{self, Write};

pub fn print() -> Result<()> {
    let text = format!(
        "Usage: -m [FILTER+]...METHOD[:key=value,...]\n\nMethods:\n{}\nFilters:\n{}",
        describe(&luisa::methods()),
        describe(&luisa::filters()),
    );
    io::stdout().write_all(text.as_bytes()).map_err(blame_output)
}

/// Neighbours with the same options list them once, after the last.
fn describe(rows: &[MethodInfo]) -> String {
    let mut text = String::new();
    for family in rows.chunk_by(|one, next| one.options == next.options) {
        for row in family {
            text += &format!("  {:<17} {}\n", row.name, row.summary);
        }
        for option in &family[0].options {
            let setting = format!("{}={}", option.key, option.default);
            text += &format!("      {setting:<18} {} ({})\n", option.help, option.values);
        }
    }
    text
}
