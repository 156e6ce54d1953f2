//! `--methods`: lists every method and filter, with its options.

use anyhow::Result;
use luisa::MethodInfo;
use luisa::host::pump::print;

pub fn list() -> Result<()> {
    let text = format!(
        "Usage: -m [FILTER+]...METHOD[:key=value,...]\n\nMethods:\n{}\nFilters:\n{}",
        describe(&luisa::methods()),
        describe(&luisa::filters()),
    );
    print(text)
}

/// A line for each of the `rows`. Adjacent rows with the same options share one list of them.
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
