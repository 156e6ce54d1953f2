//! The options -1 to -9. The last one given wins.

use clap::{Arg, ArgAction, ArgMatches, Command, FromArgMatches};
use luisa::Level;

/// The ids by which clap knows the nine flags.
const DIGITS: [&str; 9] = ["1", "2", "3", "4", "5", "6", "7", "8", "9"];

/// The level that was given, if any.
pub struct LevelFlags(pub Option<Level>);

impl clap::Args for LevelFlags {
    fn augment_args(mut command: Command) -> Command {
        for (id, digit) in DIGITS.into_iter().zip('1'..) {
            let flag =
                Arg::new(id).short(digit).action(ArgAction::SetTrue).overrides_with_all(DIGITS);
            command = command.arg(match digit {
                '1' => flag
                    .long("fast")
                    .aliases(["fa", "fas"])
                    .help("Compress fastest; -1 to -9 are levels, and -6 is the default"),
                '9' => flag.long("best").help("Compress smallest"),
                _ => flag.hide(true),
            });
        }
        command
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for LevelFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        for (id, number) in DIGITS.into_iter().zip(1..) {
            if matches.get_flag(id) {
                return Ok(Self(Some(Level::new(number).unwrap_or_default())));
            }
        }
        Ok(Self(None))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}
