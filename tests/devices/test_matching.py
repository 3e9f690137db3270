"""The rules by which configured devices are matched to remembered ones, by examples and under random edits."""

import itertools
import operator
import random
from dataclasses import replace

import pytest

from gateway.devices.registry.matching import DeviceEntry, match


def device(text):
    """Reads NAME@ADDRESS, then perhaps :MODEL, then perhaps /BUS/PORT."""
    text, bus, port = (*text.split("/"), "main", "usb0")[:3]
    name, _, rest = text.partition("@")
    address, _, model = rest.partition(":")
    return DeviceEntry(name, model or "relay", bus, port, int(address))


def run(history):
    known = {}
    for site in history.split(">"):
        outcome = match(known, [*map(device, site.split())], operator.eq)
        known = outcome.entries
    return outcome


@pytest.mark.parametrize(
    ("history", "identities"),  # a question mark for an uncertain rename
    [
        ("a@1 > b@1", "b=a"),
        ("a@1 > a@2", "a=a"),
        ("a@1 > a@1/other/usb1", "a=a"),
        ("a@1 > b@2", "b=b"),
        ("a@1 > b@1 > b@2", "b=a"),
        ("a@1 b@2 > c@1 d@2", "c=a d=b"),
        ("a@1 b@2 > b@1 a@2", "b=a? a=b?"),
        ("a@1 b@2 > a@3 b@2 > a@3 b@1 > a@2 b@1", "a=a b=b"),
        ("a@1 b@2 > b@1 c@2", "b=a? c=b?"),
        ("a@1 b@2 > a@2 b@3", "a=a b=b"),
        ("a@1 b@2:meter > a@2 b@1:meter", "a=a b=b"),
        ("a@1 b@2:meter > b@1 a@2:meter", "b=a? a=b?"),
        ("a@1/x/usb0 b@1/y/usb1 > a@1/x/usb1 b@1/y/usb0", "a=a b=b"),
        ("a@1 > b@1 a@2", "b=a? a=a#2"),
        ("a@1 > b@1 > b@1 a@2", "b=a a=a#2"),
        ("a@1 > a@2 > a@2 b@1", "a=a b=b"),
        ("a@1 > b@1:meter", "b=b"),
        ("a@1 > > a@1", "a=a"),
        ("a@1 > > a@2", "a=a"),
        ("a@1 > > b@1", "b=a?"),
        ("a@1 b@2 > a@1 > a@2", "a=a"),
        ("a@1 b@2 > a@1 > a@2 > > c@2", "c=a?"),
    ],
)
def test_who_is_who(history, identities):
    entries, configured, replaced = run(history)
    assert " ".join(f"{name}={key}{'?' * entries[key].epoch}" for key, name in configured.items()) == identities
    assert not replaced


@pytest.mark.parametrize(
    ("history", "replaced"),
    [
        ("a@1 > a@1:meter", {"a#2": "a"}),
        ("a@1 > a@1:meter > a@1:meter", {}),
        ("a@1 > a@1:meter > a@1", {"a": "a#2"}),
        ("a@1 > b@1 a@2:meter", {}),
        ("a@1 b@2:meter > a@2:meter", {}),
    ],
)
def test_another_model_under_the_same_name_is_a_replacement(history, replaced):
    assert run(history).replaced == replaced


@pytest.mark.parametrize("seed", range(30))
def test_an_identity_stays_with_its_module(seed):
    """Each step edits several modules at once, in ways that can be told apart."""
    rng, fresh = random.Random(seed), itertools.count(1)
    site, removed, known, identities = {}, {}, {}, {}  # all but `known` by module
    for _ in range(60):
        if len(site) > 1 and rng.random() < 0.2:
            names = rng.sample([entry.name for entry in site.values()], len(site))
            site = {module: replace(site[module], name=name) for module, name in zip(site, names, strict=True)}
        else:
            for module in [*site, *removed, next(fresh)]:
                entry, n = site.pop(module, None) or removed.pop(module, None), next(fresh)
                if not entry:
                    site[module] = DeviceEntry(f"d{n}", rng.choice(["relay", "meter"]), "main", "usb0", n)
                elif rng.random() < 0.3:
                    removed[module] = entry
                else:
                    edit = rng.choice([{}, {"name": f"d{n}"}, {"address": n}, {"port": f"usb{n}"}])
                    site[module] = replace(entry, **edit)
        outcome = match(known, rng.sample([*site.values()], len(site)), operator.eq)
        known, keys = outcome.entries, {name: key for key, name in outcome.configured.items()}
        for module, entry in site.items():
            assert identities.setdefault(module, keys[entry.name]) == keys[entry.name]
        assert len(set(identities.values())) == len(identities) and not outcome.replaced


@pytest.mark.parametrize("seed", range(30))
def test_what_holds_for_any_edit(seed):
    rng, known = random.Random(seed), {}
    for _ in range(60):
        size = rng.randrange(5)
        chosen = zip(rng.sample("abcde", size), rng.sample(range(5), size), strict=True)
        site = [DeviceEntry(name, rng.choice(["relay", "meter"]), "main", "usb0", address) for name, address in chosen]
        entries, configured, _ = match(known, site, operator.eq)
        assert sorted(configured.values()) == sorted(entry.name for entry in site)
        assert {key for key, entry in entries.items() if not entry.left} == configured.keys()
        for key, before in known.items():
            after = entries[key]
            assert after.model == before.model and (after.name == before.name or after.address == before.address)
            if not before.left and replace(before, epoch=0) in site:
                assert after == before  # it may be running
        assert match(entries, site, operator.eq) == (entries, configured, {})
        assert match(known, site[::-1], operator.eq).configured == configured
        known = entries
