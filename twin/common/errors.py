"""Errors that a user can put right. Their message names the cause and the fix."""


class InputError(ValueError):
    """A file, payload or setting is wrong."""


class UnavailableError(OSError):
    """A server or the disk cannot be used now. The same call may work later."""


class DiskError(UnavailableError):
    """The disk is full, read-only or failing."""


class DamagedError(UnavailableError, InputError):
    """What was stored is damaged or gone. Waiting does not mend that."""
