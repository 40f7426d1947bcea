"""A store on an SFTP server, reached through the user's own `ssh`. Internal.

`ssh.py` runs that program and matches replies to requests, `client.py` has the protocol's file operations, and
`store.py` makes an `ObjectStore` of them. `ssh` does all the cryptography and logging in. No SFTP library is used,
because a store depends on the server's list of extensions, on `fsync` and `hardlink`, and on the outcome of each of
many writes in flight, and paramiko offers none of these in its public interface.
"""
