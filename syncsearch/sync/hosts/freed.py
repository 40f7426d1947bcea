"""The earlier names of `EvictedFiles`, kept until its callers have moved."""

from syncsearch.sync.hosts.evicted import EvictedFiles


class Freed(EvictedFiles):
    note = EvictedFiles.record_identities
    review = EvictedFiles.reconcile
