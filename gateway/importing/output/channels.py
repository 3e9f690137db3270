"""Finds the points that can be written as one entry with `channels`, such as those of a `virtual_count`."""

from collections import Counter
from typing import Any

from gateway.config.channels import CHANNEL
from gateway.importing.translate.draft import Keys, PointDraft
from gateway.importing.translate.values import words_of

MAX_CHANNELS = 256


def runs_of_channels(points: list[PointDraft]) -> list[list[PointDraft]]:
    """The points in runs, most of which hold only one. It also gives each point the `entry` of its run."""
    runs: list[list[PointDraft]] = []
    for point in points:
        if runs and _continues(runs[-1], point):
            runs[-1].append(point)
        else:
            runs.append([point])
    for run in runs:
        for point in run:
            point.entry = run[0].name.removesuffix("1") + CHANNEL if len(run) > 1 else point.name
    return runs


def _continues(run: list[PointDraft], point: PointDraft) -> bool:
    first = run[0]
    if not (first.request and first.request == point.request and first.name.endswith("_1")):
        return False
    is_named_so = point.name == f"{first.name.removesuffix('1')}{len(run) + 1}"
    keys = first.keys | {"register": first.keys["register"] + len(run) * words_of(first.keys)}
    is_alike = (point.keys, point.site.keys(), point.interval) == (keys, first.site.keys(), first.interval)
    return is_named_so and is_alike and "width" not in keys and len(run) < MAX_CHANNELS


def shared_keys(run: list[PointDraft]) -> dict[str, Any]:
    """The configuration's keys that fit most of a run, with {n} for the channel's number."""
    if len(run) == 1:
        return run[0].site
    shared = {}
    for key in run[0].site:
        templates = (_template(point.site[key], number) for number, point in enumerate(run, 1))
        ((template, _),) = Counter(templates).most_common(1)
        if CHANNEL in template:
            shared[key] = template
    return shared


def own_keys(point: PointDraft, shared: Keys, number: int) -> dict[str, Any]:
    """The keys in which one channel differs from the others, such as an id that the user has changed."""
    given = {key: template.replace(CHANNEL, str(number)) for key, template in shared.items()}
    return {key: value for key, value in point.site.items() if value != given.get(key)}


def _template(text: str, number: int) -> str:
    return text.removesuffix(str(number)) + CHANNEL if text.endswith(str(number)) else text
