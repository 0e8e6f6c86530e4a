"""The rules that make a test a trial even though it has no `trial` marker.

`make trials` runs the trials and `make test` runs all other tests. Mark a new test with
`pytest.mark.trial` if it takes more than a few seconds and a quicker test covers the same code.
"""

# These give real operators' data, a browser, OSRM or a running demo.
FIXTURES = {"real_data", "browser", "open_offline", "osrm", "demo_url"}

# These are parametrised with the kind of database.
DATABASE_FIXTURES = {"database_url", "server", "service", "staffed_site"}

# The names of test functions, wherever they are.
NAMES = {
    "test_no_route_builds_a_fault_for_each_wrong_item_wherever_they_are",
    "test_with_no_worker_a_write_is_kept_and_the_answer_waits_for_one",
    "test_a_week_of_evenings_and_small_hours",
    "test_a_day_streamed_shuffled_and_repeated_gives_the_tallies_of_the_day_posted_whole",
    "test_a_stray_row_that_an_earlier_release_took_at_its_word_is_found_by_the_worker",
    "test_one_racks_stray_date_does_not_make_the_others_walk_the_years",
    "test_planning_holds_up_no_recommendation_and_no_request",
    "test_errors_back_off_further_each_time_and_the_feed_recovers",
    "test_a_feed_that_has_not_changed_is_not_sent_again",
    "test_the_worker_closes_a_day_by_itself",
    "test_nightly_files_give_the_result_of_one_whole_file",
    "test_the_first_calls_give_a_level_and_then_every_routes_example_runs",
    "test_a_newer_schema_stops_start_up_with_the_remedy",
    "test_processes_that_start_together_all_get_one_schema",
    "test_regret_on_a_steady_rack_stays_low",
    "test_intervals_cover_the_truth_nine_times_in_ten",
    "test_poisson_losses_are_foretold",
    "test_hidden_demand_is_found",
    "test_estimates_are_nearly_unbiased",
    "test_days_of_trips_add_to_what_a_log_shows",
    "test_on_a_simulated_city_our_routes_save_most_and_keep_their_promise",
    "test_backtest_with_trucks_says_what_each_saves",
    "test_workers_do_not_change_the_result",
    "test_made_up_files",
    "test_random_bytes_never_lead_a_kernel_outside_its_arrays",
    "test_damaged_bytes_raise_nothing_else",
    "test_odd_cells_raise_nothing_else",
    "test_odd_payloads_raise_nothing_else",
    "test_resaved_trips_are_never_misread",
    "test_resaved_logs_are_never_misread",
}


def is_trial(item):
    """Return whether a collected test is in `NAMES`, uses one of `FIXTURES` or is a second run.

    A second run is the PostgreSQL case of a test that is parametrised by database. Tests that ask
    for the `cluster` fixture themselves check PostgreSQL in `make test`.
    """
    parameters = item.callspec.params if hasattr(item, "callspec") else {}
    return (
        getattr(item, "originalname", None) in NAMES
        or not FIXTURES.isdisjoint(item.fixturenames)
        or any(parameters.get(name) == "postgresql" for name in DATABASE_FIXTURES)
    )
