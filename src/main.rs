//! The `luisa` command.

mod cli;

luisa::note_inheritance_before_main!();

fn main() -> std::process::ExitCode {
    cli::run()
}
