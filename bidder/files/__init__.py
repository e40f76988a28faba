"""Read columns of numbers, money, times and ids from files as people save them."""

from bidder.files.model import BadRow, BadRows, Column, ReadOptions, Table
from bidder.files.table import read_table

__all__ = ["BadRow", "BadRows", "Column", "ReadOptions", "Table", "read_table"]
