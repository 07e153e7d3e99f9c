"""How much bayesflex reads. Ten years of 5-minute data are 1.05 million rows."""

from bayesflex.errors import InputError

MAX_ROWS = 5_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 50_000_000
MAX_BYTES = 1_000_000_000
MAX_WORKBOOK_BYTES = 250_000_000
MAX_DOCUMENT_BYTES = 250_000_000
MAX_TABLES = 2_000


def require_size(count: float, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{int(count):,} {what} is past the limit of {limit:,}. Export less at a time.")
