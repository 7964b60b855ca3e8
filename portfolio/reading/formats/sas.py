"""SAS data sets (.sas7bdat), through ReadStat. One is held in memory whole."""

from typing import Any, cast

import pyreadstat

from ..options import ReadOptions
from ..source import Source
from .files import InputFile
from .memory import open_frame, refuse_frame_totals


def open_sas(file: InputFile, options: ReadOptions) -> Source:
    with file.open() as stream:
        try:
            frame = pyreadstat.read_sas7bdat(cast(Any, stream), encoding=options.encoding)[0]
        except MemoryError:
            raise
        # Its releases differ in the errors that they raise.
        except Exception as error:
            raise file.error(
                f"this SAS data set is damaged, truncated or in another encoding ({error})",
                "copy it again, give --encoding, or export it from SAS as CSV",
            ) from None
    source = open_frame(frame, options)
    source.name, source.path = file.name, file.path
    refuse_frame_totals(frame, source, "write the data set again without it")
    return source
