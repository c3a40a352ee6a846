"""A program that was written against a release keeps working."""

from promises import interface

import limnax


def test_no_public_name_flag_or_study_key_has_gone():
    assert interface.lacking(interface.promised(), interface.current()) == {}


def test_every_new_one_has_been_promised():
    assert interface.lacking(interface.current(), interface.promised()) == {}, interface.__doc__


def test_a_loss_would_be_noticed(monkeypatch):
    monkeypatch.setattr(limnax, "__all__", [x for x in limnax.__all__ if x != "plot"])
    assert interface.lacking(interface.promised(), interface.current())["limnax"] == {"plot"}
