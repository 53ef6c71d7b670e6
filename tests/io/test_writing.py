"""A block is written while the next one is made."""

import threading

import pytest

from nlh_cy.io._job.writing import writing_behind


class Disk(dict):
    def __init__(self):
        self.may_write = threading.Event()

    def __setitem__(self, region, values):
        assert self.may_write.wait(30)
        if values is None:
            raise OSError("full")
        super().__setitem__(region, values)


def test_the_caller_goes_on_during_a_write_and_all_arrive_in_order():
    with writing_behind(disk := Disk()) as write:
        write(1, "a")
        assert not disk
        disk.may_write.set()
        write(2, "b")
    assert list(disk.items()) == [(1, "a"), (2, "b")]


@pytest.mark.parametrize("blocks", [[None], [None, "b"]])
def test_a_failed_write_is_raised_and_none_follows_it(blocks):
    (disk := Disk()).may_write.set()

    def write_all():
        with writing_behind(disk) as write:
            for region, values in enumerate(blocks):
                write(region, values)

    with pytest.raises(OSError, match="full"):
        write_all()
    assert not disk
