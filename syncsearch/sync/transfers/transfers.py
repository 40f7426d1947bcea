"""What transfers remember from one pass to the next."""

from collections.abc import Callable, Collection

from syncsearch.sync.transfers.busy import BusyFiles
from syncsearch.sync.transfers.downloads import Downloads
from syncsearch.sync.transfers.large_upload import LargeUpload, forget_uploaded_chunks
from syncsearch.vault.vault import Vault


class Transfers:
    """Lives as long as the engine.

    Under the daemon a long transfer gives way to newer work: it raises CancelledError and keeps its place here. Say
    a film is going up and the user saves a note. The daemon's `has_other_work` turns true, and the pass ends at once,
    with the film's packs still on their way. The next pass sends the note first, since small files go first, and then
    takes the film up where it was.
    """

    def __init__(self, vault: Vault) -> None:
        self.has_other_work: Callable[[], bool] | None = None  # set by a daemon, and only by one
        self.upload: LargeUpload | None = None  # the one that is under way, or has given way
        self.busy = BusyFiles(vault, lambda: self.has_other_work is not None, self.is_uploading)
        self.downloads = Downloads(vault, self.should_give_way)
        self._vault = vault

    def should_give_way(self) -> bool:
        return self.has_other_work is not None and self.has_other_work()

    def is_uploading(self, path: str) -> bool:
        """Returns whether an earlier pass began to upload the file, and then gave way."""
        return self.upload is not None and self.upload.path == path

    def drop_upload(self) -> None:
        """Closes the upload that is under way. The chunks that it has stored can still be reused."""
        upload, self.upload = self.upload, None
        if upload:
            upload.close()

    def end_pass(self, unfinished: Collection[str]) -> None:
        """Forgets what is known about every file but those that a later pass will try again."""
        self.drop_upload()
        self.busy.save(unfinished)
        forget_uploaded_chunks(self._vault, except_for=unfinished)
