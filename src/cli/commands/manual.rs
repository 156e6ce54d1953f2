//! `--generate`: the man page and shell completions, from the definition of the options.

use crate::cli::args::{Args, Document};
use anyhow::Result;
use clap::CommandFactory;
use clap::builder::PossibleValuesParser;
use clap_complete::Shell;
use luisa::host::pump::print;

pub fn generate(document: Document) -> Result<()> {
    let text = match document {
        Document::Man => man_page()?,
        Document::Bash => completions(Shell::Bash),
        Document::Zsh => completions(Shell::Zsh),
        Document::Fish => completions(Shell::Fish),
    };
    print(text)
}

fn man_page() -> Result<Vec<u8>> {
    let mut text = Vec::new();
    clap_mangen::Man::new(Args::command()).render(&mut text)?;
    Ok(text)
}

fn completions(shell: Shell) -> Vec<u8> {
    // `-m` takes free text, so clap must be told the names that a shell should offer for it.
    let names = PossibleValuesParser::new(luisa::methods().into_iter().map(|method| method.name));
    let mut command = Args::command().mut_arg("method", |method| method.value_parser(names));
    let mut text = Vec::new();
    clap_complete::generate(shell, &mut command, "luisa", &mut text);
    text
}
