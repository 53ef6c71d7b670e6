"""A file that knows how long it must be, whatever the library that writes it makes of an error."""

import errno
import io
from pathlib import Path
from typing import Any


class CheckedFile(io.RawIOBase):
    """It has no descriptor to give: NumPy would write past it, and miss an error on closing."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file = io.FileIO(path, "r+" if path.exists() else "w+")
        self._length = self._file.seek(0, io.SEEK_END)
        self._file.seek(0)
        self.error: OSError | None = None

    def write(self, data: Any) -> int:
        try:
            count = self._file.write(data)
        except OSError as error:
            self.error = self.error or error
            raise
        self._length = max(self._length, self._file.tell())
        return count

    def truncate(self, size: int | None = None) -> int:
        self._length = self.tell() if size is None else size
        return self._file.truncate(self._length)

    def readinto(self, buffer: Any) -> int | None:
        return self._file.readinto(buffer)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readable(self) -> bool:
        return True

    writable = seekable = readable

    def close(self) -> None:
        super().close()
        self._file.close()

    def verify(self) -> None:
        """Raise unless all that was written has arrived."""
        if self.error:
            raise self.error
        if (size := self._path.stat().st_size) < self._length:
            raise OSError(errno.EIO, f"the disk kept only {size} of {self._length} bytes")
