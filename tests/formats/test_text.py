"""Stray bytes in a text file are skipped, and a binary file is still refused."""

import gzip
import random
import struct

import pytest

import gridheal
from gridheal.scenarios.tables.text import read_text

from support.formats import assert_same

TEXT = "id,bus,p_kw\r\nmill,a,900\r\nshop,b,40\r\nfarm,c,7\r\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize(
    ("damaged", "row"),
    [
        (TEXT.replace("900", "900\0"), 2),
        (TEXT.replace("shop", "\0" * 512 + "shop"), 3),
        (TEXT.replace("\r", "\0\r"), 1),
    ],
    ids=["one", "a block", "on every line"],
)
def test_stray_nul_bytes_are_skipped_with_their_row(damaged, row, encoding, tmp_path):
    (path := tmp_path / "loads.csv").write_bytes(damaged.encode(encoding))
    text, warnings = read_text(path)
    assert text == TEXT.replace("\r", "")
    assert [(warning.row, "NUL" in warning.message) for warning in warnings] == [(row, True)]


def test_nul_bytes_at_the_start_do_not_pass_for_utf_16(tmp_path):
    (path := tmp_path / "loads.csv").write_bytes(b"\0\0\0\0" + TEXT.encode())
    assert read_text(path)[0] == TEXT.replace("\r", "")


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(TEXT.encode(), mtime=0),
        random.Random(0).randbytes(5000),
        struct.pack("24d", *range(1, 25)),
        ("表" + TEXT).encode("utf-16-le"),
    ],
    ids=["gzip", "noise", "doubles", "unrecognised UTF-16"],
)
def test_a_binary_file_is_refused(data, tmp_path):
    (path := tmp_path / "loads.csv").write_bytes(data)
    with pytest.raises(gridheal.InputError, match="is not a text file"):
        read_text(path)


def test_a_table_with_a_nul_byte_reads_as_the_clean_one(tmp_path):
    gridheal.convert("baran33", tmp_path / "net")
    lines = tmp_path / "net" / "lines.csv"
    lines.write_bytes(lines.read_bytes().replace(b",", b"\0,", 1))
    assert_same(gridheal.load_network(tmp_path / "net"), gridheal.load_network("baran33"))


def test_a_script_with_a_nul_byte_has_the_losses_of_opendss(tmp_path):
    (path := tmp_path / "net.dss").write_bytes(
        b"new circuit.c bus1=s basekv=12.47\r\n"
        b"new line.a bus1=s bus2=a r1=0.3 x1=0.6 length=2 units=km\0\r\n"
        b"new load.l bus1=a kv=12.47 kw=900 pf=0.9\r\n"
    )
    assert gridheal.flow(path).losses_kw == pytest.approx(3.912623, abs=1e-5)
