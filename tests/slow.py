"""The tests that get the mark `slow`, so that `tools/test` stays under three minutes. CI runs them all.

`tools/test --slow --durations=30` shows which others belong here. A single test may also carry the mark itself.
"""

# Folders, files and tests, from tests/.
SLOW = (
    # Each test starts processes, a broker or a browser.
    "alarms/test_notify_serve.py",
    "batch/test_long_calls.py",
    "cli/test_changes.py",
    "cli/test_counted.py",
    "cli/test_detect.py",
    "cli/test_nothing_left.py",
    "cli/test_refusals.py",
    "live/mqtt/",
    "live/test_guarantees.py",
    "live/test_links.py",
    "live/test_many_senders.py",
    "live/test_serve.py",
    "streams/test_long_warm_up.py",
    "test_examples.py",
    "test_interrupt.py",
    "web/test_fleet.py",
    "web/test_page.py",
    "web/test_server.py",
    # Exhaustive searches, and long signals before a slow judge.
    "batch/test_segment.py::test_bounds_never_rule_out_the_best_changes",
    "batch/test_segment.py::test_exact_means_optimal_whatever_the_first_limit",
    "losses/test_combinations.py::test_l0_keeps_the_best_start_for_every_value_that_may_follow",
    "models/test_exact.py::test_the_best_start_survives_for_any_faint_change_to_come",
    "streams/test_bytes.py::test_a_forged_field_is_refused_or_leaves_a_stream_that_tiles",
    "streams/test_conformance.py::TestBlocks::test_final_plus_provisional_is_the_optimum_so_far",
    "streams/test_l0.py::TestOptimality::test_longer_signals_match_bellman",
    "streams/test_tv.py::TestOptimum::test_rounded_data_has_the_exact_boundaries_and_none_of_rounding_size",
)
