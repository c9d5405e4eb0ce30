"""Old import paths, tried on a package that is made here."""

import pickle
import sys
from importlib import import_module
from importlib.machinery import PathFinder

import pytest

from sim.moved import MOVED, OldPaths

TABLE = {
    "shop.cart": "shop.till.cart",
    "shop.trolley": "shop.cart",
    "shop.desk": "shop.till",
    "shop.desk.bag": "shop.stock",
}


@pytest.fixture
def shop(tmp_path, monkeypatch):
    (tmp_path / "shop/till").mkdir(parents=True)
    for name in ("__init__", "stock", "till/__init__", "till/cart"):
        (tmp_path / f"shop/{name}.py").write_text("class Item: ...")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "meta_path", [OldPaths(TABLE), *sys.meta_path])
    yield
    for name in [name for name in sys.modules if name.partition(".")[0] == "shop"]:
        del sys.modules[name]


@pytest.mark.parametrize(
    ("statement", "home"),
    [
        ("import shop.cart; found = shop.cart.Item", "shop.till.cart"),
        ("import shop.stock; found = shop.cart.Item", "shop.till.cart"),
        ("from shop import trolley; found = trolley.Item", "shop.till.cart"),
        ("from shop.cart import *; found = Item", "shop.till.cart"),
        ("from shop.desk.cart import Item as found", "shop.till.cart"),
        ("from shop.desk import cart; found = cart.Item", "shop.till.cart"),
        ("from shop.desk import bag; found = bag.Item", "shop.stock"),
        ("import shop.desk.bag as bag; found = bag.Item", "shop.stock"),
    ],
)
def test_every_form_of_import_gives_the_same_objects(shop, statement, home):
    exec(statement, names := {})
    assert names["found"] is import_module(home).Item
    assert import_module(home).__spec__.name == names["found"].__module__ == home


def test_old_pickles_load_and_a_patch_reaches_the_module(shop, monkeypatch):
    assert pickle.loads(b"cshop.cart\nItem\n.") is import_module("shop.till.cart").Item
    monkeypatch.setattr("shop.desk.cart.Item", 7)
    assert import_module("shop.till.cart").Item == 7


def test_what_never_existed_is_still_missing(shop):
    with pytest.raises(ModuleNotFoundError, match="nothing"):
        import_module("shop.desk.nothing")
    assert not hasattr(import_module("shop"), "nothing")


def test_each_row_leads_to_a_module_and_hides_none():
    for old, new in MOVED.items():
        assert import_module(old) is import_module(new)
        assert not PathFinder.find_spec(old, import_module(old.rpartition(".")[0]).__path__), old
