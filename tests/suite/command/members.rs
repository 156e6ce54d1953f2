//! Choosing and listing members, against GNU tar.

use crate::shell::script_tests;

script_tests!("members.sh":
    members_are_listed_as_tar_lists_them,
    the_same_files_are_excluded_as_by_tar,
    patterns_choose_members_as_in_tar_unless_a_member_has_that_name,
    names_come_from_lists,
    holes_are_not_read_and_come_back_through_tar_too,
);
