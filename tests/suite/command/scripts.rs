//! The tests that are written in bash, in `tests/suite/scripts`.

mod choices {
    crate::shell::script_tests!("choices.sh":
        two_verbose_flags_show_each_race_and_change_no_output,
        unpacking_never_makes_a_file_larger,
        memory_is_said_to_cost_size_only_where_it_may,
    );
}

mod chunks {
    crate::shell::script_tests!("chunks.sh":
        a_cut_or_a_changed_byte_loses_one_chunk,
        later_chunks_are_found_after_bytes_were_lost_or_added,
        a_header_needs_only_the_stanza_of_the_key,
        a_missing_volume_or_an_unreadable_sector_is_damage_like_any_other,
        members_of_any_formats_in_a_row_are_all_recovered,
        a_failed_check_loses_no_bytes_and_no_later_member,
    );
}

mod dictionaries {
    crate::shell::script_tests!("dictionaries.sh":
        files_folders_and_lines_train_the_same_dictionary,
        training_takes_more_samples_than_its_memory_holds,
        training_refuses_what_it_cannot_do,
        a_file_needs_the_dictionary_that_it_names,
        a_dictionary_is_refused_where_it_cannot_work,
        no_command_removes_or_overwrites_its_dictionary,
        an_archive_never_comes_to_need_two_dictionaries,
        encryption_parity_and_armor_go_with_a_dictionary,
        the_advice_on_memory_is_enough_with_a_dictionary,
        zstd_files_are_read_with_their_dictionary,
    );
}

mod fast_decode {
    use crate::shell::{Folder, has};

    crate::shell::script_tests!("fast_decode.sh":
        the_option_is_never_ignored_in_silence,
        no_level_unpacks_or_advises_it,
        compare_and_recompress_take_the_option,
        files_are_sorted_by_class_and_suffix_and_their_paths_from_the_end,
        files_with_one_stem_stay_together,
        large_files_that_share_content_come_first_whatever_their_names,
        every_tar_restores_the_tree,
        a_default_access_list_reaches_no_file_that_lacked_it,
        the_later_of_two_names_wins,
        a_reproducible_archive_depends_on_no_mode_of_a_folder,
        an_edit_keeps_the_option_until_it_is_turned_off,
        a_mirror_follows_the_tree,
        blocks_are_small_unless_others_are_asked_for,
        one_member_takes_only_its_own_block,
        a_folder_that_has_become_a_link_is_not_entered_again,
        hopping_between_folders_takes_no_walk_from_the_top,
    );

    #[test]
    fn every_tar_restores_the_tree_for_a_user_who_is_not_root() {
        if has("tar") && has("bsdtar") {
            Folder::new().call_unprivileged("fast_decode.sh", "extract_with_each_program");
        }
    }

    #[test]
    fn a_folder_that_is_listed_twice_gets_its_last_mode() {
        if has("tar") {
            Folder::new()
                .call_unprivileged("fast_decode.sh", "extract_a_folder_that_is_listed_twice");
        }
    }
}

mod grep_limits {
    crate::shell::script_tests!("grep_limits.sh":
        many_patterns_can_come_from_a_pipe,
        an_empty_name_is_no_file,
        each_option_that_it_advises_is_one_that_it_takes,
    );
}

mod habits {
    crate::shell::script_tests!("habits.sh":
        a_names_the_archive_and_x_extracts_it,
        a_never_takes_an_ordinary_compressed_file_for_the_archive,
        a_verb_of_7_zip_or_tar_touches_nothing,
        a_range_can_count_from_the_end,
        a_job_with_a_bar_ends_with_one_line_on_a_terminal_only,
        the_next_step_is_hinted_at_on_a_terminal_only,
        every_way_to_shorten_an_option_of_gzip_works,
        a_new_option_makes_no_shortened_one_unclear,
    );
}

mod history {
    crate::shell::script_tests!("history.sh":
        the_recipe_for_history_in_the_docs_restores_every_day,
        a_reference_in_any_form_stands_for_its_contents,
        a_patch_from_the_own_bytes_of_a_compressed_file_still_opens,
        a_compressed_file_is_patched_from_the_own_bytes_of_its_earlier_version,
        a_reference_of_no_use_is_mentioned,
    );
}

mod output_formats {
    crate::shell::script_tests!("output_formats.sh":
        the_name_of_an_archive_chooses_its_format,
        the_name_after_o_chooses_too,
        xz_and_zstd_read_every_level_and_length_that_we_write,
        a_format_or_an_option_that_cannot_be_written_is_refused,
        an_option_that_the_level_or_the_method_cannot_use_is_noted,
        an_encrypted_archive_keeps_the_format_of_its_name,
    );
}

mod secrets {
    crate::shell::script_tests!("secrets.sh":
        no_option_takes_the_bytes_of_the_data,
        only_the_filter_of_tar_may_decompress_under_encrypt,
        a_change_of_keys_is_always_work_to_do,
        a_folder_is_never_left_plain_in_silence,
        every_temporary_file_of_a_run_with_a_key_is_encrypted,
        extended_attributes_are_neither_exposed_nor_lost_in_silence,
        a_key_file_means_the_same_however_windows_saved_it,
        an_identity_may_be_under_a_passphrase_itself,
    );
}

mod updates {
    crate::shell::script_tests!("updates.sh":
        a_link_and_the_folder_behind_it_share_a_name,
        a_folder_that_has_moved_behind_a_link_is_never_stale_in_silence,
        one_name_from_two_roots_keeps_both_files,
        emptying_a_named_folder_takes_force,
        a_file_in_the_place_of_a_folder_is_mentioned,
        a_file_that_is_cut_while_it_is_read_keeps_its_old_member,
        a_dot_deletes_only_what_tar_would,
        a_recompression_and_an_edit_keep_each_other_out,
        any_name_of_a_file_takes_over_its_data,
        deleting_the_first_name_of_a_sparse_file_keeps_the_others,
        any_name_can_be_extracted_alone,
        contents_that_changed_behind_the_same_size_and_time_are_found,
        folders_that_were_swapped_are_found,
        a_file_whose_ctime_is_known_is_not_read,
        an_option_that_changes_the_archive_is_work_to_do,
        root_restores_no_access_list_that_a_file_never_had,
        attributes_that_cannot_be_listed_keep_the_input,
    );
}

mod zip_and_7z {
    crate::shell::script_tests!("zip_and_7z.sh":
        what_other_programs_write_is_read_as_its_tree,
        a_zip_from_a_pipe_or_from_python_is_read,
        other_programs_read_our_zip_as_its_tree,
        a_zip_is_the_same_on_any_threads_and_stores_what_does_not_shrink,
        a_zip_says_what_it_cannot_hold,
        names_and_times_from_dos_are_read_as_unzip_reads_them,
        a_time_before_1970_or_after_2038_is_kept,
        members_are_selected_and_guarded_as_in_a_tar,
        a_damaged_member_is_an_error_and_the_rest_are_extracted,
        damage_in_a_solid_block_says_how_many_members_it_costs,
        no_cut_or_changed_byte_gives_wrong_contents,
        members_that_overlap_are_refused,
        a_file_that_only_holds_a_zip_is_not_taken_for_one,
        a_password_is_taken_as_a_passphrase_is,
        the_memory_limit_holds_and_its_advice_is_enough,
        the_volumes_of_7_zip_are_read_by_the_name_of_any,
    );
}
