"""Keeping a folder and a vault alike. Internal.

`engine.py` starts a pass, and `sync_pass.py` repeats rounds until nothing is left to do. One round is:

    observe  `observer.py` reads the ledger, the folder and the catalog; `corrections.py` completes the base
    plan     `planner.py` and `renames.py` turn the three trees into actions
    filter   `filtering.py` sets apart those that must wait, among them the holds of `guards/`
    act      `local_actions.py` changes the folder, and `remote_actions.py` the vault

`rounds.py` joins the first three steps.
"""
