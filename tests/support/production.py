"""Reading back what a cell has recorded."""

from cell_records.database import Database
from cell_records.query import Selection, read_products


def recorded(config):
    with Database(config.records.database).reading() as connection:
        return list(read_products(connection, Selection(config.records.station)))


def verdicts(config):
    return [(each["serial"], each["verdict"]) for each in recorded(config)]
