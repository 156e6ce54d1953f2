//! `--generate`: the man page and shell completions, from the definition of the options.

use crate::cli::args::{Args, Document};
use anyhow::Result;
use clap::CommandFactory;
use clap::builder::PossibleValuesParser;
use clap_complete::Shell;
use luisa::host::pump::print;

pub fn generate(document: Document) -> Result<()> {
    let mut text = Vec::new();
    let shell = match document {
        Document::Bash => Shell::Bash,
        Document::Zsh => Shell::Zsh,
        Document::Fish => Shell::Fish,
        Document::Man => {
            clap_mangen::Man::new(Args::command()).render(&mut text)?;
            return print(text);
        }
    };
    let names = PossibleValuesParser::new(luisa::methods().into_iter().map(|method| method.name));
    let mut command = Args::command().mut_arg("method", |method| method.value_parser(names));
    clap_complete::generate(shell, &mut command, "luisa", &mut text);
    print(text)
}
