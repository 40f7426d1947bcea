"""The one place that resumes the transitions which this device began and did not finish.

Every operation that changes the vault calls `resume` first, and so does the daemon. Each kind's `finish` looks at the
store to see which steps remain, and ends the record after the last.

Two things are not resumed here. An interrupted repair waits for the user, who may have to accept a loss. And
`move-store` and `reseal` have no record: run again, they go on from what the store holds.
"""

from syncsearch.config.home import Home
from syncsearch.errors import ErrorKind
from syncsearch.models import Problem, ProblemKind, ProgressCallback
from syncsearch.upkeep import erase, rekey, upgrade
from syncsearch.upkeep.health.damage import known_damage
from syncsearch.vault.passphrases import Passphrases
from syncsearch.vault.state.transitions import Kind, Step, Transition, Transitions
from syncsearch.vault.vault import Vault

# A rekey comes first, since nothing can be committed while its key is pending.
_ORDER = (Kind.REKEY, Kind.UPGRADE, Kind.ERASE)


def unfinished(vault: Vault) -> list[Transition]:
    """Returns the transitions that are left to this device. One that only follows can finish none."""
    if vault.follows_only:
        return []
    transitions = Transitions(vault.database)
    return [transition for kind in _ORDER if (transition := transitions.get(kind))]


def _waits_for_repair(vault: Vault, transition: Transition) -> bool:
    """Returns whether damage has stopped the transition, and has not been healed since."""
    return transition.step is Step.NEEDS_REPAIR and bool(known_damage(vault).damaged_versions)


def can_resume(vault: Vault) -> bool:
    return any(not _waits_for_repair(vault, transition) for transition in unfinished(vault))


def resume(
    vault: Vault, home: Home, report: ProgressCallback, *, after_repair: bool = False, except_for: Kind | None = None
) -> None:
    """Finishes each unfinished transition, and raises whatever stops one."""
    for transition in unfinished(vault):
        if transition.kind is except_for or (_waits_for_repair(vault, transition) and not after_repair):
            continue
        match transition.kind:
            case Kind.REKEY:
                rekey.finish(vault, home)
            case Kind.UPGRADE:
                upgrade.finish(vault)
            case Kind.ERASE:
                erase.finish(vault, report)
    Passphrases(home, vault.key).copy_from(vault.store)  # release 2.0 kept no such copy after a rekey


def problems(vault: Vault) -> list[Problem]:
    """Returns what the status says about transitions that leave the user less safe than they asked to be."""
    found = []
    for transition in unfinished(vault):
        if transition.kind is Kind.REKEY:
            reason = "A change of the key was interrupted. The next sync finishes it."
            found.append(Problem("", reason, ProblemKind.FAILED, ErrorKind.REKEY_UNFINISHED))
        elif _waits_for_repair(vault, transition):
            reason = "Damage in the store keeps erased files from being removed. Run `syncsearch repair --read-data`."
            found.append(Problem("", reason, ProblemKind.DAMAGED))
        elif transition.kind is Kind.ERASE:
            reason = "Erasing some files was interrupted, so the store still has them. The next sync finishes it."
            found.append(Problem("", reason, ProblemKind.FAILED))
    return found
