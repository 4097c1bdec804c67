"""What the reader refuses."""

from streamtv._errors import StreamTVError


class TableError(StreamTVError):
    """The input cannot be read. The message names the place and the way out."""
