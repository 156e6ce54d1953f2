//! `--generate`: the man page and shell completions, from the definition of the options.

use super::grep;
use crate::cli::args::{Args, Document};
use anyhow::Result;
use clap::builder::PossibleValuesParser;
use clap::{Arg, ArgAction, Command, CommandFactory};
use clap_complete::Shell;
use luisa::host::pump::print;

/// The links to the program that take its options.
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
            let for_all = format!("#compdef luisa {}", LINKS.join(" "));
            completions(Shell::Zsh)?.replacen("#compdef luisa", &for_all, 1)
        }
        Document::Fish => {
            let for_links = LINKS.map(|link| format!("complete -c {link} --wraps luisa\n"));
            completions(Shell::Fish)? + &for_links.concat()
        }
    };
    print(text)
}

/// The options of the command, with `--grep`, which is taken out before clap sees the rest.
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
    let mut command = documented_command().mut_arg("method", |method| method.value_parser(names));
    let mut text = Vec::new();
    clap_complete::generate(shell, &mut command, "luisa", &mut text);
    Ok(String::from_utf8(text)?)
}
