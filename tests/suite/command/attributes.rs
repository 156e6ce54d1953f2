//! Extended attributes and access lists.

use crate::shell::{Folder, has, script_tests};

const SCRIPT: &str = "attributes.sh";

script_tests!("attributes.sh":
    what_is_extracted_without_its_list_lets_in_nobody_whom_that_kept_out,
);

/// There is none where the file system has no such attributes.
fn folder() -> Option<Folder> {
    let folder = Folder::new();
    let works = has("getfattr")
        && has("setfacl")
        && folder.run("touch t; setfattr -n user.a t && setfacl -m u:1:r t && rm t").code
            == Some(0);
    works.then_some(folder)
}

#[test]
fn extended_attributes_follow_a_file_through_every_replacement() {
    let Some(folder) = folder() else { return };
    folder.call_unprivileged(SCRIPT, "replace_a_file_in_every_way");
}

#[test]
#[cfg(target_os = "linux")]
fn an_input_stays_if_its_output_cannot_have_its_attributes() {
    let Some(folder) = folder() else { return };
    folder.call(SCRIPT, "replace_files_where_attributes_are_refused");
}

#[test]
fn a_user_gets_the_attributes_that_they_may_set_and_one_warning_of_the_rest() {
    let Some(folder) = folder().filter(|folder| folder.ok("echo $EUID") == "0\n") else { return };
    folder.call(SCRIPT, "archive_attributes_as_root");
    folder.call_unprivileged(SCRIPT, "extract_attributes_as_a_user");
}
