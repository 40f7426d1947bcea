-- Sync's part of the sealed local state. No other package reads these tables.

-- The ledger: what the folder and the vault last agreed on, and how the file looked on disk then.
CREATE TABLE IF NOT EXISTS synced (
    path BLOB PRIMARY KEY,
    identity BLOB NOT NULL,
    mtime_ns INTEGER NOT NULL,
    executable INTEGER NOT NULL,
    document INTEGER NOT NULL,
    disk_size INTEGER NOT NULL,
    disk_mtime_ns INTEGER NOT NULL,
    disk_ctime_ns INTEGER NOT NULL,
    disk_inode INTEGER NOT NULL,
    disk_executable INTEGER NOT NULL,
    trusted INTEGER NOT NULL
) WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS evicted (document INTEGER PRIMARY KEY);
CREATE TABLE IF NOT EXISTS problems (path BLOB PRIMARY KEY, reason TEXT NOT NULL, kind TEXT NOT NULL) WITHOUT ROWID;

-- Durable chunks of a large file that no commit names yet, so that its upload can resume.
CREATE TABLE IF NOT EXISTS uploaded_chunks (path BLOB, digest BLOB, extent BLOB NOT NULL, PRIMARY KEY (path, digest)) WITHOUT ROWID;

-- Releases 1.0 and 2.0 can share this state, so a table's columns never change. 1.0 knows only the tables above.

-- The directories in the folder at which a disk was mounted, and which disk.
CREATE TABLE IF NOT EXISTS mounts (path BLOB PRIMARY KEY, volume TEXT NOT NULL) WITHOUT ROWID;

-- Directories that were fetched (1) or evicted (0) as wholes, which decides on their new files.
CREATE TABLE IF NOT EXISTS chosen_directories (path BLOB PRIMARY KEY, wanted INTEGER NOT NULL) WITHOUT ROWID;

-- The permission bits that the vault and the disk last had, by a file's document or a directory's path.
CREATE TABLE IF NOT EXISTS synced_modes (subject PRIMARY KEY, stored INTEGER NOT NULL, disk INTEGER NOT NULL) WITHOUT ROWID;

-- The ignored paths that the last scan met, for the status.
CREATE TABLE IF NOT EXISTS ignored (path BLOB PRIMARY KEY) WITHOUT ROWID;

-- Files that a host was told to ignore: what each held then, and what the host's other devices have now.
CREATE TABLE IF NOT EXISTS freed (
    path BLOB PRIMARY KEY,
    identity BLOB NOT NULL,
    size INTEGER NOT NULL DEFAULT 0,
    mtime_ns INTEGER NOT NULL DEFAULT 0
) WITHOUT ROWID;

-- 2.0 knows only the tables above.

-- Finds a file's other hard links.
CREATE INDEX IF NOT EXISTS synced_by_inode ON synced (disk_inode);

-- The bytes that a file was last synced with, from when a pattern began to ignore it.
CREATE TABLE IF NOT EXISTS before_ignored (path BLOB PRIMARY KEY, identity BLOB NOT NULL) WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS problem_sizes (path BLOB PRIMARY KEY, size INTEGER NOT NULL) WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS holds (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    kind TEXT NOT NULL,
    directory BLOB NOT NULL,
    since INTEGER NOT NULL
);
CREATE TABLE IF NOT EXISTS held_paths (path BLOB PRIMARY KEY, hold INTEGER NOT NULL) WITHOUT ROWID;

-- Paths of a hold that was taken back, until the folder has them as the vault does.
CREATE TABLE IF NOT EXISTS taken_back (path BLOB PRIMARY KEY) WITHOUT ROWID;

-- Deletions that went to the vault in the current episode (hold = 0), or in one that led to a hold.
CREATE TABLE IF NOT EXISTS sent_deletions (
    path BLOB PRIMARY KEY,
    document INTEGER NOT NULL,
    inode INTEGER NOT NULL,
    hold INTEGER NOT NULL
) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS sent_deletions_by_inode ON sent_deletions (inode);
