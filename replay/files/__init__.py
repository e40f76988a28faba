"""Read columns of numbers, money, times and ids from files as people save them."""

from replay.files.model import BadRow, BadRows, Column, ReadOptions, Table
from replay.files.table import read_table

__all__ = ["BadRow", "BadRows", "Column", "ReadOptions", "Table", "read_table"]
