"""The fields that say where a vault and its index are."""

from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QWidget

import syncsearch
from syncsearch import ErrorKind, Storage, UsageError
from syncsearch_gui.kit import widgets
from syncsearch_gui.kit.notices import Banner
from syncsearch_gui.setup.place import PlaceField

_HERE, _DISK, _S3 = "This computer", "Another disk or a network drive", "Amazon S3 or a compatible service"
_SFTP = "A NAS or a server, over SFTP"
_DEFAULT, _SERVER, _LAMBDA, _DYNAMO = (
    "Automatic, on each device",
    "My own index server",
    "AWS Lambda",
    "Amazon DynamoDB",
)
_INDEX_SCHEMES = {_SERVER: "https", _LAMBDA: "lambda", _DYNAMO: "dynamodb"}
_INDEX_EXAMPLES = {_SERVER: "https://host:port", _LAMBDA: "The function's name", _DYNAMO: "The table's name"}
_NO_BACKUP = (
    "This is no backup. If this computer is lost or its disk fails, the vault goes with it."
    " You can move the storage later, in Settings."
)
_SSH_MUST_WORK = "This uses your own ssh, which must be able to log in there without asking for anything."
_LARGEST_CERTIFICATE = 1024 * 1024


class StorageForm(QWidget):
    """The form for a storage. With `joining` it asks for no index, since an existing vault knows its own."""

    edited = Signal()
    reshaped = Signal()

    def __init__(self, *, joining: bool) -> None:
        super().__init__()
        self._joining = joining
        self._kind = widgets.combo("Storage", [_DISK, _S3, _SFTP] if joining else [_HERE, _DISK, _S3, _SFTP])
        self._directory = PlaceField("Storage folder")
        self._bucket = widgets.field("Bucket", "bucket/prefix")
        self._endpoint = widgets.field("Endpoint", "Empty for Amazon")
        self._authority = PlaceField("Authority", "Only for a private certificate", is_file=True)
        self._server = widgets.field("Server and path", "user@host/path, or user@host/~/path in the home directory")
        self._index_kind = widgets.combo("Search index", [_DEFAULT, *_INDEX_SCHEMES])
        self._address = widgets.field("Index address")
        self._token = widgets.field("Index token", secret=True)
        self._certificate = PlaceField("Certificate", "Only for a private authority", is_file=True)
        self._region = widgets.field("Region", "For example eu-west-1")
        self._key_id = widgets.field("Access key ID", "Empty to use an AWS profile")
        self._secret = widgets.field("Secret access key", secret=True)
        self._profile = widgets.field("AWS profile", "Empty for the default")
        self._caveat = Banner(closable=False)
        self._aws = self._region, self._key_id, self._secret, self._profile
        self._rows: dict[QWidget, QWidget] = {}
        store = self._kind, self._directory, self._bucket, self._endpoint, self._authority, self._server
        for each in (*store, self._index_kind, self._address, self._token, self._certificate, *self._aws):
            self._rows[each] = widgets.captioned((each.focusProxy() or each).accessibleName(), each)
        self.setLayout(widgets.column(*self._rows.values(), self._caveat, gap=7))
        self._kind.currentIndexChanged.connect(self._show_what_applies)
        self._index_kind.currentIndexChanged.connect(self._show_what_applies)
        self._endpoint.textChanged.connect(self._show_what_applies)
        for field in self.findChildren(QLineEdit):
            field.textChanged.connect(self.edited)
        self.reshaped.connect(self.edited)
        self._show_what_applies()
        self.setFocusProxy(self._kind)

    def storage(self) -> Storage:
        """Returns what was entered, or raises UsageError for a missing field. A hidden field counts as empty."""
        store, scheme = self._store(), _INDEX_SCHEMES.get(self._index_kind.currentText())
        key_id, secret = self._text(self._key_id), self._text(self._secret)
        if bool(key_id) != bool(secret):
            raise UsageError("An access key has an ID and a secret.", "Fill in both, or neither.")
        has_certificate = self._certificate.isVisibleTo(self) and not self._certificate.is_empty
        has_authority = self._authority.isVisibleTo(self) and not self._authority.is_empty
        if has_authority:
            _read_certificate(self._authority.place())  # only its path is saved, but a wrong file is named now
        return Storage(
            store=store,
            index=_address(self._address, scheme) if scheme else "",
            index_token=self._text(self._token),
            index_ca=_read_certificate(self._certificate.place()) if has_certificate else "",
            aws_profile=self._text(self._profile),
            aws_region=self._text(self._region),
            s3_endpoint=self._text(self._endpoint),
            s3_ca=str(self._authority.place()) if has_authority else "",
            access_key_id=key_id,
            secret_access_key=secret,
        )

    def _store(self) -> str:
        if self._kind.currentText() == _S3:
            return _address(self._bucket, "s3")
        if self._kind.currentText() == _SFTP:
            return _address(self._server, "sftp")
        return str(self._directory.place()) if self._kind.currentText() == _DISK else ""

    def _text(self, field: QLineEdit) -> str:
        return field.text().strip() if field.isVisibleTo(self) else ""

    def _show_what_applies(self) -> None:
        kind, index = self._kind.currentText(), self._index_kind.currentText()
        visible: dict[QWidget, bool] = {
            self._directory: kind == _DISK,
            self._bucket: kind == _S3,
            self._endpoint: kind == _S3,
            self._authority: kind == _S3 and bool(self._endpoint.text().strip()),
            self._server: kind == _SFTP,
            self._index_kind: not self._joining,
            self._address: index != _DEFAULT,
            self._token: index == _SERVER,
            self._certificate: index == _SERVER,
            **dict.fromkeys(self._aws, kind == _S3 or index in (_LAMBDA, _DYNAMO)),
        }
        for each, shown in visible.items():
            self._rows[each].setVisible(shown)
        self._address.setPlaceholderText(_INDEX_EXAMPLES.get(index, ""))
        if kind == _HERE:
            self._caveat.show_state(_NO_BACKUP, "warning")
        else:
            self._caveat.show_state(_SSH_MUST_WORK if kind == _SFTP else "")
        self.reshaped.emit()


def has_vault(storage: Storage) -> bool:
    """Returns whether a storage holds a vault, whether or not a new one could be made there."""
    try:
        return syncsearch.check_storage(storage)
    except UsageError as error:
        if error.kind != ErrorKind.NEEDS_SINGLE_WRITER:
            raise
        return False


def _address(field: QLineEdit, scheme: str) -> str:
    """Returns the URL in a field that must be filled in, adding the scheme if the user left it out."""
    if not (text := field.text().strip()):
        field.setFocus()
        raise UsageError(f"Fill in the {field.accessibleName().lower()}.")
    return text if "://" in text else f"{scheme}://{text}"


def _read_certificate(file: Path) -> str:
    try:
        is_small_file = file.is_file() and file.stat().st_size <= _LARGEST_CERTIFICATE
        text = file.read_text("utf-8-sig", "replace") if is_small_file else ""
    except OSError as error:
        raise UsageError(f"The certificate cannot be read: {error.strerror}.", "Choose another file.") from None
    if "PRIVATE KEY" in text or "BEGIN CERTIFICATE" not in text:
        raise UsageError("That is not a certificate file in PEM form.", "Choose the certificate, without its key.")
    return text
