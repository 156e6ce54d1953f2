//! The options -1 to -9. The last one given wins.

use clap::{Arg, ArgAction, ArgMatches, Command, FromArgMatches};
use luisa::Level;

const DIGITS: [&str; 9] = ["1", "2", "3", "4", "5", "6", "7", "8", "9"];

pub struct LevelFlags(pub Level);

impl clap::Args for LevelFlags {
    fn augment_args(command: Command) -> Command {
        command.args(DIGITS.into_iter().zip('1'..).map(|(id, digit)| {
            let flag =
                Arg::new(id).short(digit).action(ArgAction::SetTrue).overrides_with_all(DIGITS);
            match digit {
                '1' => flag
                    .long("fast")
                    .help("Compress fastest; -1 to -9 are levels, and -6 is the default"),
                '9' => flag.long("best").help("Compress smallest"),
                _ => flag.hide(true),
            }
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for LevelFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = DIGITS.into_iter().zip(1..).find(|(id, _)| matches.get_flag(id));
        Ok(Self(given.and_then(|(_, number)| Level::new(number)).unwrap_or_default()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}
