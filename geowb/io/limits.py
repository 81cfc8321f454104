"""Size limits of the readers. docs/formats.md states the same figures."""

from ..errors import GeowbError

FILE_BYTES = 500_000_000
WORKBOOK_BYTES = 500_000_000
ROWS = 2_000_000
TABLE_CELLS = 30_000_000
GRID_CELLS = 25_000_000


def check_limit(name: str, amount: int, limit: int, what: str) -> None:
    """Refuse the file `name` if its `amount` of `what`, such as "rows", exceeds `limit`."""
    if amount > limit:
        raise GeowbError(
            f"{name} has more than {limit:,} {what}, which is the limit. Split it, or cut it to the part you need."
        )
