"""The planner alone, on random trees, with its actions carried out on dictionaries."""

import itertools

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from syncsearch.sync.filtering import filter_actions, keep_folder_unchanged
from syncsearch.sync.planner import plan, renamed_on_both_sides
from syncsearch.sync.trees import DIRECTORY, Action, Node, Policy, Step, Trees
from syncsearch.system import paths

PATHS = st.lists(st.sampled_from("abc"), min_size=1, max_size=3).map("/".join)
EDITS = st.lists(
    st.tuples(st.sampled_from(["write", "write", "copy", "remove", "move", "mkdir", "touch"]), PATHS, PATHS), max_size=6
)


def below(tree, root):
    return [path for path in tree if paths.is_within(path, {root})]


def put(tree, path, node):
    for directory in paths.ancestors(path):
        assert not tree.setdefault(directory, DIRECTORY).is_file, "a file was used as a directory"
    tree[path] = node


class World:
    def __init__(self, history, local_edits, remote_edits):
        self.numbers = itertools.count(1)
        self.base = self.edited({}, history)
        self.local, self.remote = self.edited(self.base, local_edits), self.edited(self.base, remote_edits)

    def edited(self, tree, edits):
        tree = dict(tree)
        for kind, path, other in edits:
            number, old = next(self.numbers), tree.get(path)
            subtree = {each: tree[each] for each in below(tree, path)}
            if kind == "remove" or (kind == "move" and old and not paths.is_within(other, {path})):
                tree = {each: node for each, node in tree.items() if each not in subtree}
                if kind == "move":
                    self.clear_way(tree, other)
                    for each, node in sorted(subtree.items()):
                        put(tree, other + each[len(path) :], node)
            elif kind == "touch" and old and old.is_file:
                tree[path] = msgspec.structs.replace(old, mtime_ns=number)
            elif kind in ("write", "copy", "mkdir"):
                source = tree.get(other, DIRECTORY)
                identity = source.identity if kind == "copy" and source.is_file else b"%d" % number
                document = old.document if old and old.is_file else number
                self.clear_way(tree, path)
                put(tree, path, DIRECTORY if kind == "mkdir" else Node(identity, number, False, document))
        return tree

    def clear_way(self, tree, path):
        for each in below(tree, path) + [up for up in paths.ancestors(path) if tree.get(up, DIRECTORY).is_file]:
            del tree[each]

    def trees(self, unknown=frozenset()):
        # The folder knows no document ids: a local file has that of the base at its path.
        local = {
            path: msgspec.structs.replace(node, document=self.base.get(path, DIRECTORY).document * node.is_file)
            for path, node in self.local.items()
            if not paths.is_within(path, unknown)
        }
        return Trees(self.base, local, self.remote, unknown)

    def round(self, policy, unknown=frozenset()):
        moves = renamed_on_both_sides(self.trees(unknown), policy)
        self.base.update({new: self.base.pop(old) for old, new in moves.items()})
        return filter_actions(plan(self.trees(unknown), policy), [keep_folder_unchanged(policy)]).run

    def settle(self, policy, unknown=frozenset()):
        for _ in range(12):
            before = dict(self.base), dict(self.local), dict(self.remote)
            self.carry_out(self.round(policy, unknown))
            if before == (self.base, self.local, self.remote):
                return
        pytest.fail("the plan never settles")

    def carry_out(self, actions):
        removals = (Step.REMOVE_LOCAL_DIRECTORY, Step.REMOVE_REMOTE_DIRECTORY)
        for action in [each for each in actions if each.step not in removals]:
            self.do(*action)
        for action in [each for each in reversed(actions) if each.step in removals]:
            self.do(*action)

    def do(self, step, path, target):
        side = self.remote if "REMOTE" in step.name or step is Step.UPLOAD else self.local
        if step is Step.UPLOAD:
            assert self.remote.get(path, Node(b"")).is_file
            document = self.remote[path].document if path in self.remote else next(self.numbers)
            put(side, path, msgspec.structs.replace(self.local[path], document=document))
        elif step is Step.DOWNLOAD:
            assert self.local.get(path, Node(b"")).is_file
            put(side, path, self.remote[path])
            self.base.update(dict.fromkeys(paths.ancestors(path), DIRECTORY))
        elif step.name.startswith("ADD"):
            assert not side.get(path, DIRECTORY).is_file
            put(side, path, DIRECTORY)
        elif step.name.startswith(("MOVE", "CARRY")):
            assert target not in side or not (side[target].is_file or side[path].is_file)
            put(side, target, side.pop(path) if side[path].is_file else DIRECTORY)
        elif step.name.startswith("SET_ASIDE"):
            aside = f"{path} conflict {next(self.numbers)}"
            for each in sorted(below(side, path)):
                put(side, aside + each[len(path) :], side.pop(each))
            if step is Step.SET_ASIDE_REMOTE:
                self.base.pop(path, None)
        elif step.name.startswith("REMOVE"):
            if below(side, path) == [path]:
                del side[path]
                self.base.pop(path, None)
        elif step is Step.FORGET:
            del self.base[path]
        elif step is Step.TOUCH_REMOTE:
            side[path] = msgspec.structs.replace(side[path], mtime_ns=self.local[path].mtime_ns)
        if step.name.startswith("MOVE"):
            self.base[target] = self.base.pop(path)
        if step.name.startswith(("UPLOAD", "DOWNLOAD", "ADD", "TOUCH", "RECORD")):
            self.base[path] = self.local[path] = self.remote[path]

    def written(self):
        """Bytes that a user put at a path since the last sync."""
        base_contents = contents(self.base)
        return (contents(self.local) | contents(self.remote)) - base_contents


def contents(tree):
    return {node.identity for node in tree.values() if node.is_file}


def identities(tree):
    return {path: node.identity for path, node in tree.items()}


@settings(max_examples=300)
@given(EDITS, EDITS, EDITS, st.randoms(use_true_random=False))
def test_it_converges_and_no_written_bytes_vanish_even_if_actions_fail(history, local_edits, remote_edits, random):
    world = World(history, local_edits, remote_edits)
    precious = world.written() | (
        {node.identity for path, node in world.base.items() if node == world.local.get(path) == world.remote.get(path)}
        - {DIRECTORY.identity}
    )
    world.carry_out([action for action in world.round(Policy()) if random.random() < 0.6])
    world.settle(Policy())
    assert identities(world.local) == identities(world.remote) == identities(world.base)
    assert precious <= contents(world.remote)
    assert plan(world.trees(), Policy()) == []


@given(EDITS, EDITS, st.booleans())
def test_changes_on_one_side_alone_are_copied_exactly(history, edits, are_local):
    world = World(history, edits if are_local else [], [] if are_local else edits)
    expected = identities(world.local if are_local else world.remote)
    world.settle(Policy())
    assert identities(world.local) == identities(world.remote) == expected


@given(EDITS, EDITS, EDITS)
def test_one_way_never_changes_the_folder_and_loses_nothing(history, local_edits, remote_edits):
    world = World(history, local_edits, remote_edits)
    before, precious = identities(world.local), world.written()
    world.settle(Policy(one_way=True))
    assert identities(world.local) == before
    assert precious <= contents(world.remote) | contents(world.local)


@given(EDITS, EDITS, EDITS)
def test_an_online_only_device_uploads_all_and_downloads_no_new_file(history, local_edits, remote_edits):
    world = World(history, local_edits, remote_edits)
    precious = world.written()
    held = {node.document for node in world.base.values()}
    foreign = {
        node.identity for path, node in world.remote.items() if node.document not in held and path not in world.base
    }
    foreign -= contents(world.local) | {node.identity for node in world.remote.values() if node.document in held}
    foreign -= {node.identity for path, node in world.remote.items() if path in world.base}
    world.settle(Policy(mirror=False))
    assert precious <= contents(world.remote)
    assert not foreign & contents(world.local)


@settings(max_examples=300)
@given(EDITS, EDITS, st.randoms(use_true_random=False))
def test_the_folder_is_left_alone_when_only_it_has_changed_whatever_is_online_only(history, edits, random):
    world = World(history, [], [])
    evicted = {path: node for path, node in world.remote.items() if node.is_file and random.random() < 0.5}
    world.base = {path: node for path, node in world.base.items() if path not in evicted}
    world.local = world.edited(world.base, edits)
    before = identities(world.local)
    world.settle(Policy(evicted={node.document for node in evicted.values()}))
    assert identities(world.local) == before and before.items() <= identities(world.remote).items()
    assert contents(evicted) <= contents(world.remote)


@given(EDITS, EDITS, PATHS)
def test_nothing_is_removed_below_a_path_that_cannot_be_read(history, local_edits, unreadable):
    world = World(history, local_edits, [])
    if any(world.local.get(up) != DIRECTORY for up in paths.ancestors(unreadable)):
        return
    before = {path: world.remote[path] for path in below(world.remote, unreadable)}
    world.settle(Policy(), unknown={unreadable})
    assert {path: world.remote[path] for path in below(world.remote, unreadable)} == before


@given(EDITS, st.sets(PATHS, max_size=3), st.sampled_from(["here", "there", "both"]), st.booleans())
def test_a_renamed_directory_stays_whole(history, added, renamed, mirror):
    inside = [(kind, f"d/{path}", f"d/{other}") for kind, path, other in history if kind != "copy"]
    inside += [("write", "d/kept", "")]
    work = [("write", "d/kept", ""), *(("write", f"d/new/{path}", "") for path in sorted(added))]
    inside += [("write", "d/untouched", "")]
    here, there = {
        "here": ([("move", "d", "e")], work),
        "there": (work, [("move", "d", "e")]),
        "both": ([("move", "d", "e")], [*work, ("move", "d", "f")]),
    }[renamed]
    world = World(inside, here, there)
    worker = world.local if renamed == "there" else world.remote
    expected = {"e" + path[1:]: node.identity for path, node in worker.items()}
    world.settle(Policy(mirror=mirror))
    assert identities(world.remote) == expected
    assert identities(world.local).items() <= expected.items()


@given(st.sets(PATHS, min_size=1), st.dictionaries(PATHS, st.booleans()), st.booleans())
def test_the_nearest_chosen_directory_decides_on_a_new_file(directories, chosen, mirror):
    remote = {}
    for number, directory in enumerate(sorted(directories)):
        put(remote, f"{directory}/file", Node(b"%d" % number, document=number + 1))
    actions = plan(Trees({}, {}, remote), Policy(mirror=mirror, chosen=chosen))
    for directory in directories:
        deciding = max((each for each in chosen if f"{directory}/".startswith(f"{each}/")), key=len, default=None)
        assert (Action(Step.DOWNLOAD, f"{directory}/file") in actions) == chosen.get(deciding, mirror)


def test_nothing_is_carried_to_below_a_file():
    base = {"a": DIRECTORY, "a/x": Node(b"1", document=1)}
    local = {"a": DIRECTORY, "a/x": DIRECTORY, "a/x/new": Node(b"2")}
    actions = plan(Trees(base, local, {"b": DIRECTORY, "b/x": base["a/x"]}), Policy())
    assert Action(Step.UPLOAD, "a/x/new") in actions


def test_a_rename_prefers_the_file_of_the_same_name():
    base = {"x": DIRECTORY, "x/a": Node(b"1", document=1), "x/b": Node(b"1", document=2)}
    local = {"y": DIRECTORY, "y/b": Node(b"1")}
    assert Action(Step.MOVE_REMOTE, "x/b", "y/b") in plan(Trees(base, local, base), Policy())


def test_an_evicted_file_is_not_downloaded_under_a_new_name():
    assert plan(Trees({}, {}, {"renamed": Node(b"1", document=7)}), Policy(evicted={7})) == []
