//! `--generate`: the man page and shell completions, from the definition of the options.

use super::grep;
use crate::cli::args::{Args, Document};
use anyhow::Result;
use clap::builder::PossibleValuesParser;
use clap::{Arg, ArgAction, Command, CommandFactory, ValueHint};
use clap_complete::Shell;
use luisa::host::pump::print;

/// Other names for the program that take the same options. `luisagrep` has its own.
const LINKS: [&str; 2] = ["unluisa", "luisacat"];

pub fn generate(document: Document) -> Result<()> {
    let text = match document {
        Document::Man => man_page()?,
        Document::Bash => {
            let for_links =
                format!("complete -F _luisa -o bashdefault -o default {}\n", LINKS.join(" "));
            completions(Shell::Bash)? + &for_links
        }
        Document::Zsh => {
            let names = format!("luisa {}", LINKS.join(" "));
            // One line serves where zsh finds the file by itself, and one where it is sourced.
            completions(Shell::Zsh)?
                .replace("#compdef luisa", &format!("#compdef {names}"))
                .replace("compdef _luisa luisa", &format!("compdef _luisa {names}"))
        }
        Document::Fish => {
            let for_links = LINKS.map(|link| format!("complete -c {link} --wraps luisa\n"));
            completions(Shell::Fish)? + &for_links.concat()
        }
    };
    print(text)
}

/// The options of the command, and `--grep`. That is added only to be documented, as clap never
/// parses a command line that starts with it.
fn documented_command() -> Command {
    let grep = Arg::new("grep")
        .long("grep")
        .action(ArgAction::SetTrue)
        .help("As the first argument: search files as luisagrep does")
        .long_help(format!("As the first argument, the same as luisagrep.\n\n{}", grep::USAGE))
        .help_heading("Searching");
    Args::command().arg(grep)
}

fn man_page() -> Result<String> {
    let mut text = Vec::new();
    clap_mangen::Man::new(documented_command()).render(&mut text)?;
    Ok(String::from_utf8(text)?)
}

fn completions(shell: Shell) -> Result<String> {
    // `-m` takes free text, so clap must be told the names that a shell should offer for it.
    let names = PossibleValuesParser::new(luisa::methods().into_iter().map(|method| method.name));
    // Only with this hint does bash complete names with spaces, and go on into folders.
    let as_file = |option: Arg| match option.get_value_hint() {
        ValueHint::AnyPath => option.value_hint(ValueHint::FilePath),
        _ => option,
    };
    let mut command = documented_command()
        .mut_arg("method", |method| method.value_parser(names))
        .mut_args(as_file);
    let mut text = Vec::new();
    clap_complete::generate(shell, &mut command, "luisa", &mut text);
    Ok(String::from_utf8(text)?)
}
