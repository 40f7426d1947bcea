-- What format 2 adds. These stand beside the tables of schema.sql, which release 1.0 can therefore still use.

CREATE TABLE IF NOT EXISTS details (version INTEGER PRIMARY KEY, mode INTEGER NOT NULL, words INTEGER NOT NULL);
CREATE TABLE IF NOT EXISTS directory_modes (path BLOB PRIMARY KEY, mode INTEGER NOT NULL) WITHOUT ROWID;

CREATE INDEX IF NOT EXISTS versions_by_end ON versions (superseded_at) WHERE superseded_by != 0;

-- records.Rename. In format 1, checkpoints leave them out, so a device has those that it read from the log.
CREATE TABLE IF NOT EXISTS renames (
    document INTEGER, "commit" INTEGER, time INTEGER NOT NULL, path BLOB NOT NULL, PRIMARY KEY (document, "commit")
) WITHOUT ROWID;

-- Packs from which the log has let go of something. In format 1, as with renames, only what this device read.
CREATE TABLE IF NOT EXISTS loosened_packs (pack BLOB PRIMARY KEY) WITHOUT ROWID;

-- The documents that this device's private index does not hold yet.
CREATE TABLE IF NOT EXISTS unbuilt (document INTEGER PRIMARY KEY);

-- Which extents of each of the suspect versions could not be read.
CREATE TABLE IF NOT EXISTS suspect_extents (
    version INTEGER, pack BLOB, start INTEGER, PRIMARY KEY (version, pack, start)
) WITHOUT ROWID;

-- Which device made each update. A version says that only of a put. The time tells apart two commits to which a
-- rollback gave one number.
CREATE TABLE IF NOT EXISTS commit_devices (number INTEGER PRIMARY KEY, time INTEGER NOT NULL, device TEXT NOT NULL);
