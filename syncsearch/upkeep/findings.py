"""What is wrong with a vault: verify's result, and what repair works from."""

from dataclasses import dataclass, field

from syncsearch.models import Problem, ProblemKind
from syncsearch.system import paths
from syncsearch.vault.contents import archived_problem
from syncsearch.vault.history.checkpoints import Checkpoint
from syncsearch.vault.records import Extent, Version, version_name


@dataclass
class Findings:
    header: bool = False
    wrapped_key: bool = False
    slots: list[int] = field(default_factory=list)
    checkpoints: list[Checkpoint] = field(default_factory=list)
    uncovered: bool = False  # the log has stubs, and too few sound checkpoints stand in for them
    extents: set[Extent] = field(default_factory=set)
    versions: list[Version] = field(default_factory=list)
    archived: list[Version] = field(default_factory=list)
    index: str = ""

    @property
    def log_needs_mending(self) -> bool:
        return bool(self.slots or self.checkpoints or self.uncovered)

    def damaged_texts(self) -> list[Version]:
        return [each for each in self.versions if not each.superseded_by and each.content.text in self.extents]

    def problems(self) -> list[Problem]:
        reasons = [f"Commit {number} in the log is missing or altered." for number in self.slots]
        reasons += [f"The checkpoint of commit {checkpoint.number} is damaged." for checkpoint in self.checkpoints]
        reasons += ["The pruned part of the log lacks one or both of its checkpoints."] * self.uncovered
        reasons += ["The store's header is missing or altered."] * self.header
        reasons += ["The passphrase-protected key is damaged. Run `syncsearch passphrase`."] * self.wrapped_key
        reasons += [self.index] * bool(self.index)
        return [
            *(Problem("", reason, ProblemKind.DAMAGED) for reason in reasons),
            *map(self._describe, self.versions),
            *map(archived_problem, sorted({paths.from_bytes(version.path) for version in self.archived})),
        ]

    def _describe(self, version: Version) -> Problem:
        if self.extents.isdisjoint(version.content.chunks):
            reason = "Its indexed text is damaged in the store. The file itself is whole."
        elif version.superseded_by:
            reason = f"Its earlier version {version_name(version.id)} is damaged in the store."
        else:
            reason = "It is damaged in the store."
        return Problem(paths.from_bytes(version.path), reason, ProblemKind.DAMAGED)
