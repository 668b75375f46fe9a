"""Who may use a file, carried over to the file that replaces it. Each system keeps it elsewhere."""

import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

_LINUX_ACL = "system.posix_acl_access"
_COPYFILE_ACL, _COPYFILE_XATTR = 1, 4
_DACL_SECURITY_INFORMATION = 4


def copy_access(old: Path, new: Path) -> None:
    """Copy what can be copied: FAT drives and some shares have no permissions to set."""
    steps = {
        "win32": (_copy_windows_acl,),
        "darwin": (_copy_owner, _copy_macos_attributes, shutil.copymode),
    }.get(sys.platform, (_copy_owner, _copy_linux_attributes, shutil.copymode))
    for step in steps:
        with suppress(OSError):
            step(old, new)


def _copy_owner(old: Path, new: Path) -> None:
    status = old.stat()
    # Apart, because a member of the file's group may set the group but not the owner.
    for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
        with suppress(OSError):
            os.chown(new, owner, group)


def _copy_linux_attributes(old: Path, new: Path) -> None:
    if sys.platform == "linux":
        names = os.listxattr(old)
        with suppress(OSError):
            os.removexattr(new, _LINUX_ACL)  # The folder's default list may let more people in.
        for name in names:
            with suppress(OSError):
                os.setxattr(new, name, os.getxattr(old, name))


def _copy_macos_attributes(old: Path, new: Path) -> None:
    """Python has no call for these on macOS. Given descriptors, copyfile(3) removes no file."""
    import ctypes

    with old.open("rb") as source, new.open("r+b") as target:
        what = _COPYFILE_ACL | _COPYFILE_XATTR
        ctypes.CDLL(None).fcopyfile(source.fileno(), target.fileno(), None, what)


def _copy_windows_acl(old: Path, new: Path) -> None:
    """ReplaceFile would keep it too, but can fail halfway and leave no file under the name."""
    import ctypes

    security = ctypes.WinDLL("advapi32")  # type: ignore[attr-defined, unused-ignore]
    what, size = _DACL_SECURITY_INFORMATION, ctypes.c_uint32()
    security.GetFileSecurityW(str(old), what, None, 0, ctypes.pointer(size))
    descriptor = ctypes.create_string_buffer(size.value)
    if security.GetFileSecurityW(str(old), what, descriptor, size, ctypes.pointer(size)):
        security.SetFileSecurityW(str(new), what, descriptor)
