"""The quick tier: the fast tests of every package, with one case of each."""

from pathlib import Path

TESTS = Path(__file__).parents[1]

# For each package, the test files that run its code. A `*` takes a whole directory.
QUICK = {
    "api": ["test_public_surface", "operations/test_calls", "examples/test_embedding_page"],
    "aws": ["store/test_aws_settings", "store/test_s3"],
    "cli": ["cli/test_commands", "cli/test_searching"],
    "config": ["operations/test_settings"],
    "daemon": ["daemon/test_socket", "daemon/test_schedule", "daemon/test_events", "daemon/test_hints"],
    "drive": ["drive/*"],
    "extract": ["extract/test_formats", "extract/test_fuzz", "extract/test_guessing", "extract/test_confinement"],
    "index": ["index/test_contract", "index/test_wire", "index/test_server_view"],
    "keys": ["keys/*"],
    "models": ["test_errors", "operations/test_events"],
    "operations": ["operations/test_concerns", "operations/test_ranges", "operations/test_setup"],
    "search": ["search/test_query", "search/test_evaluate", "search/test_snippets", "search/test_typing"],
    "sse": ["sse/*"],
    "store": ["store/test_contract", "store/test_directory", "store/test_parallel"],
    "sync": ["sync/test_filtering", "sync/test_habits", "sync/test_placement"],
    "system": ["operations/test_durability", "store/test_plain_disk"],
    "text": ["text/*"],
    "upkeep": ["upkeep/test_repair", "upkeep/test_transition_record"],
    "vault": ["vault/test_committing", "vault/test_tampering", "fixtures/test_released_vaults"],
    "syncsearch_gui": ["gui/test_concerns", "gui/test_previews"],
    "syncsearch_lambda": ["server_lambda/test_function"],
}


def files_of(package):
    return [file for pattern in QUICK[package] for file in TESTS.glob(f"{pattern}.py")]


def is_quick(file):
    return file.name == "test_quick_tier.py" or any(file in files_of(package) for package in QUICK)


def first_case_of_each(items):
    first = {}
    for item in items:
        if not item.get_closest_marker("integration"):
            first.setdefault((item.path, item.originalname), item)
    return list(first.values())
