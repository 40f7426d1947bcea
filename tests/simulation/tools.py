"""What real tools do to a directory: they keep old times, swap names, unpack archives and switch branches."""

import os
import shutil

from tests.support.devices import tree

NAMES = ["one", "two", "three", "src/one", "src/two", "src/lib/one"]
LAST_YEAR = 1_700_000_000


class Project:
    """A directory in one device's folder, in which only that device's user works."""

    def __init__(self, directory, outside, random, new_content):
        self.directory, self.outside, self.random, self.new_content = directory, outside, random, new_content
        self.other_branch = {}
        outside.mkdir()

    def work(self):
        """Uses one tool, and returns its name."""
        self.directory.mkdir(exist_ok=True)
        tools = [self.save, self.unpack, self.move_a_build_in, self.drag_out_or_back, self.switch_branch]
        if self.files():
            tools += [self.save_in_place, self.swap, self.set_an_old_time, self.link, self.rename_and_edit]
            tools += [self.copy_out_or_back, self.copy_out_or_back, self.back_up_or_roll_back]
        tool = self.random.choice(tools)
        tool()
        return tool.__name__.replace("_", " ")

    def files(self):
        return [self.directory / path for path in sorted(tree(self.directory)) if "/.~" not in f"/{path}"]

    def any_file(self):
        return self.random.choice(self.files())

    def any_name(self):
        path = self.directory / self.random.choice(NAMES)
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def save(self):
        (self.outside / "saved").write_bytes(self.new_content())
        (self.outside / "saved").replace(self.any_name())

    def save_in_place(self):
        self.any_file().write_bytes(self.new_content())

    def swap(self):
        one, other = self.any_file(), self.any_file()
        if one != other:
            one.replace(self.outside / "swapped")
            other.replace(one)
            (self.outside / "swapped").replace(other)

    def set_an_old_time(self):
        os.utime(self.any_file(), (LAST_YEAR, LAST_YEAR))

    def link(self):
        source, name = self.any_file(), self.any_name()
        if not name.exists():
            os.link(source, name)

    def rename_and_edit(self):
        self.any_file().replace(name := self.any_name())
        name.write_bytes(self.new_content())

    def copy_out_or_back(self):
        """As `cp -p` does: a file is copied out and edited, and on another day the copy is put back."""
        file = self.any_file()
        kept = self.outside / "-".join(["kept", *file.relative_to(self.directory).parts])
        if kept.exists():
            shutil.copy2(kept, file)
        else:
            shutil.copy2(file, kept)
            file.write_bytes(self.new_content())

    def back_up_or_roll_back(self):
        """As `cp -a` does, with the whole project."""
        if not (backup := self.outside / "backup").exists():
            shutil.copytree(self.directory, backup)
            for file in self.files():
                file.write_bytes(self.new_content())
        else:
            shutil.rmtree(self.directory)
            shutil.copytree(backup, self.directory)
            shutil.rmtree(backup)

    def unpack(self):
        """As `rm -r` and then `tar x` do: new files, and even their directories, have old times."""
        shutil.rmtree(self.directory)
        self.fill_with_old_times(self.directory)

    def move_a_build_in(self):
        self.fill_with_old_times(self.outside / "build")
        shutil.rmtree(self.directory)
        (self.outside / "build").rename(self.directory)

    def fill_with_old_times(self, directory):
        self.write(
            directory, {name: self.new_content() for name in self.random.sample(NAMES, self.random.randint(1, 6))}
        )
        for path in (*directory.rglob("*"), directory):
            os.utime(path, (LAST_YEAR, LAST_YEAR))

    def drag_out_or_back(self):
        inside, outside = self.directory / "src", self.outside / "src"
        if outside.exists():
            shutil.rmtree(inside, ignore_errors=True)
            outside.rename(inside)
        elif inside.exists():
            inside.rename(outside)

    def switch_branch(self):
        """As `git checkout` and `git stash -u` do: earlier bytes come back with new times, and other files go."""
        wanted, self.other_branch = self.other_branch, {}
        for file in self.files():
            self.other_branch[file.relative_to(self.directory).as_posix()] = file.read_bytes()
            file.unlink()
        self.write(self.directory, wanted)

    def write(self, directory, files):
        for name, content in files.items():
            (directory / name).parent.mkdir(parents=True, exist_ok=True)
            (directory / name).write_bytes(content)
