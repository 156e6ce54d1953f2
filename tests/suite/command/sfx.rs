//! Archives that extract themselves.

use crate::shell::script_tests;

script_tests!("sfx.sh":
    it_extracts_lists_and_tests_with_nothing_on_the_path,
    it_has_the_guards_of_extract,
    the_first_volume_is_the_program,
    it_is_recognised_on_standard_input_too,
);
