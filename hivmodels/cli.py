"""The `hivmodels` command: its arguments, and how it reports errors and warnings."""

import errno
import io
import os
import sys
import warnings
from collections.abc import Sequence

from hivmodels.errors import ModelError
from hivmodels.toolbox.arguments import command_parser


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8")  # Greek letters do not fit a Windows code page
    arguments = command_parser().parse_args(argv)
    try:
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", UserWarning)
            # A library's deprecation may be a UserWarning too, as pyparsing's are under matplotlib 3.10.0.
            warnings.simplefilter("ignore", DeprecationWarning)
            status = arguments.run(arguments) or 0
        sys.stdout.flush()
    except ModelError as error:
        print(f"hivmodels: error: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        if not _is_closed_pipe(error):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return 130
    finally:
        for message in dict.fromkeys(str(warning.message) for warning in raised):
            print(f"hivmodels: warning: {message}", file=sys.stderr)
    return status


def _is_closed_pipe(error: OSError) -> bool:
    """Whether the reader, such as `head`, has seen enough. Windows calls that an invalid argument."""
    is_invalid_write = error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (sys.platform == "win32" and is_invalid_write)
