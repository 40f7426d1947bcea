"""What is wrong with a vault: verify's result, and what repair works from."""

from dataclasses import dataclass, field

from syncsearch.models import Problem, ProblemKind
from syncsearch.system import paths
from syncsearch.vault.contents import archived_problem
from syncsearch.vault.history.checkpoints import Checkpoint
from syncsearch.vault.records import Extent, Version, version_name


@dataclass
class Findings:
    """The damage that has been found so far. Each check fills in its own fields."""

    bad_header: bool = False  # the store's header, or the lineage of its key, is missing or wrong
    bad_wrapped_key: bool = False  # the passphrase-protected key is damaged, or is not the current key
    bad_slots: list[int] = field(default_factory=list)
    bad_checkpoints: list[Checkpoint] = field(default_factory=list)
    lacks_checkpoints: bool = False  # the log has stubs, and too few sound checkpoints stand in for them
    bad_extents: set[Extent] = field(default_factory=set)
    damaged_versions: list[Version] = field(default_factory=list)  # those that need one of the bad extents
    archived_versions: list[Version] = field(default_factory=list)  # whole, but in a bucket's cold storage
    index_fault: str = ""  # a sentence

    @property
    def log_needs_mending(self) -> bool:
        return bool(self.bad_slots or self.bad_checkpoints or self.lacks_checkpoints)

    def files_with_damaged_text(self) -> list[Version]:
        current = (version for version in self.damaged_versions if not version.superseded_by)
        return [version for version in current if version.content.text in self.bad_extents]

    def problems(self) -> list[Problem]:
        """Returns the findings as the user is shown them: first those of the whole vault, then those of files."""
        archived_paths = sorted({paths.from_bytes(version.path) for version in self.archived_versions})
        return [
            *(Problem("", reason, ProblemKind.DAMAGED) for reason in self._faults_of_the_vault()),
            *map(self._problem_of, self.damaged_versions),
            *map(archived_problem, archived_paths),
        ]

    def _faults_of_the_vault(self) -> list[str]:
        reasons = [f"Commit {number} in the log is missing or altered." for number in self.bad_slots]
        reasons += [f"The checkpoint of commit {each.number} is damaged." for each in self.bad_checkpoints]
        if self.lacks_checkpoints:
            reasons.append("The pruned part of the log lacks one or both of its checkpoints.")
        if self.bad_header:
            reasons.append("The store's header is missing or altered.")
        if self.bad_wrapped_key:
            reasons.append("The passphrase-protected key is damaged. Run `syncsearch passphrase`.")
        if self.index_fault:
            reasons.append(self.index_fault)
        return reasons

    def _problem_of(self, version: Version) -> Problem:
        if self.bad_extents.isdisjoint(version.content.chunks):
            reason = "Its indexed text is damaged in the store. The file itself is whole."
        elif version.superseded_by:
            reason = f"Its earlier version {version_name(version.id)} is damaged in the store."
        else:
            reason = "It is damaged in the store."
        return Problem(paths.from_bytes(version.path), reason, ProblemKind.DAMAGED)
