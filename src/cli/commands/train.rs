//! `--train` and `--train-lines`: makes a dictionary from samples.

use crate::cli::args::Args;
use crate::cli::files::batch::publish;
use crate::cli::files::input::Input;
use crate::cli::files::output::Output;
use crate::cli::files::{names, walk};
use crate::cli::report;
use anyhow::{Context, Result, bail, ensure};
use luisa::host::paths::Name;
use luisa::host::pump::{blame_output, buffered};
use luisa::system::status::{HasStatus, Status};
use luisa::{Dictionary, Error, SampleStore, Training};
use std::io::{BufRead, Read, Write};
use std::path::Path;

const READ_BY_OTHERS: u32 = 0o004;
const ONLY_FOR_OWNER: u32 = 0o600;

/// The samples that have been read so far.
struct Samples {
    store: SampleStore,
    memory_limit: u64,
    /// True if any came from a file that not everyone may read.
    are_private: bool,
}

impl Samples {
    fn add(&mut self, sample: &[u8]) -> Result<()> {
        self.store.offer(sample);
        if self.store.memory() > self.memory_limit {
            // More samples may follow, so the error asks for what is enough for any number.
            bail!(Error::MemoryLimit {
                needed: self.store.most_memory(),
                limit: self.memory_limit
            });
        }
        Ok(())
    }

    /// Adds the start of the file at `path`, or of each of its lines. Standard input, and a file
    /// with the suffix of a compressed one, are decompressed if need be.
    fn read(&mut self, args: &Args, path: &Path) -> Result<()> {
        const LONGEST: u64 = Dictionary::LONGEST_SAMPLE as u64;
        let input = Input::open(args, path)?;
        self.are_private |= input.status.is_file() && input.status.mode & READ_BY_OTHERS == 0;
        let may_be_compressed = path == "-" || names::decompressed(args, path).is_some();
        let mut reader: Box<dyn BufRead> = if may_be_compressed {
            Box::new(input.decoder(args.resources()).accepting_plain())
        } else {
            Box::new(buffered(input.reader()))
        };
        let mut sample = Vec::new();
        if !args.dictionaries.train_lines {
            reader.take(LONGEST).read_to_end(&mut sample)?;
            return self.add(&sample);
        }
        while reader.by_ref().take(LONGEST).read_until(b'\n', &mut sample)? > 0 {
            self.add(&sample)?;
            if !sample.ends_with(b"\n") {
                reader.skip_until(b'\n')?;
            }
            sample.clear();
        }
        Ok(())
    }
}

/// Reads the samples. An `old_output` that lies among them is the dictionary of an earlier run, and
/// is left out.
fn read_samples(args: &Args, size: usize, old_output: Option<Status>) -> Result<Samples> {
    let mut samples = Samples {
        store: SampleStore::new(size)?,
        memory_limit: args.resources().memory,
        are_private: false,
    };
    for path in walk::all_inputs(args) {
        let is_old_output = old_output.as_ref().is_some_and(|old| {
            path.status().is_ok_and(|file| file.is_same_file(old))
                && Dictionary::open(&path).is_ok_and(|dictionary| dictionary.is_trained())
        });
        if !is_old_output {
            samples.read(args, &path).with_context(|| Name(&path).to_string())?;
        }
    }
    ensure!(!report::has_failed(), "not all the samples could be read");
    Ok(samples)
}

fn describe(training: &Training) -> String {
    let Training { dictionary, held_out, original, without_dictionary, with_dictionary, .. } =
        training;
    let mean = |total: &u64| (*total as f64 / *held_out as f64).round();
    let samples = if *held_out == 1 { "sample" } else { "samples" };
    format!(
        "the dictionary {} has {} bytes. On {held_out} {samples} held out, a message of {} bytes \
        comes to {} with it, and {} without",
        dictionary.id(),
        dictionary.as_bytes().len(),
        mean(original),
        mean(with_dictionary),
        mean(without_dictionary),
    )
}

pub fn run(args: &Args) -> Result<()> {
    let name = args.output.as_deref().unwrap_or(Path::new("-"));
    let size = match args.dictionaries.train_size {
        Some(size) => size.try_into().unwrap_or(usize::MAX),
        None => Dictionary::USUAL_SIZE,
    };
    let samples = read_samples(args, size, name.status().ok())?;
    // By now the samples are protected files, so the output cannot replace one.
    let mut output = Output::named(args, name, None)?;
    ensure!(!output.refuses_binary(args), "a dictionary is not written to a terminal; use -o");
    if samples.are_private {
        output.set_new_mode(ONLY_FOR_OWNER);
    }
    let training = match samples.store.train() {
        Err(error) if samples.store.offered_count() == 1 && !args.dictionaries.train_lines => {
            bail!("{error}; --train-lines takes each line as a sample")
        }
        training => training?,
    };
    output.write_all(training.dictionary.as_bytes()).map_err(blame_output)?;
    publish(args, name, output)?;
    if !args.quiet && !report::has_failed() {
        report::say(format_args!("luisa: {}", describe(&training)));
    }
    Ok(())
}
