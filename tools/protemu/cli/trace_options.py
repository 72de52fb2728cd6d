"""The options of every command that reads a log."""

import argparse
from dataclasses import fields

from protemu.traces.options import DATE_ORDERS, SIGNS, ReadOptions


class _Join(argparse.Action):
    """Adds to an earlier use, so that a message's hint can be put at the end of the command."""

    def __call__(self, parser: object, args: argparse.Namespace, text: object, *_: object) -> None:
        setattr(args, self.dest, ",".join(filter(None, (getattr(args, self.dest), str(text)))))


def add_trace_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the log")
    group.add_argument(
        "--columns",
        action=_Join,
        metavar="ROLE=COLUMN,...",
        help="name columns by number or header, with a unit if need be: "
        "time=1:ms,current=3,cells=4-19; may be repeated",
    )
    group.add_argument("--use-cells", metavar="LIST", help="take some of the cells: 1-5 or 1,3,4")
    group.add_argument(
        "--probe",
        help="the temperature that feeds the NTC: a header, 1 for the first probe, "
        "hottest, coldest or none",
    )
    group.add_argument("--current-sign", choices=SIGNS, help="which way the log counts current")
    group.add_argument("--date-order", choices=DATE_ORDERS, help="how to read 01/02/2024")
    group.add_argument(
        "--sheet", metavar="NAME", help="a workbook's sheet, TDMS group or ULog topic"
    )
    group.add_argument(
        "--only", metavar="COLUMN=VALUE", help="one of several packs that take turns"
    )
    group.add_argument(
        "--logger",
        metavar="NAME",
        help="the profile to read it by, or none; with --save-mapping, the name of a new one",
    )
    group.add_argument("--dbc", metavar="FILE", help="the DBC file that decodes a raw CAN log")
    group.add_argument("--mapping", metavar="FILE", help="read the log as a saved mapping says")
    group.add_argument("--save-mapping", metavar="FILE", help="save how this log was read")


def read_options(args: argparse.Namespace) -> ReadOptions:
    return ReadOptions(
        **{each.name: getattr(args, each.name, None) for each in fields(ReadOptions)}
    )
