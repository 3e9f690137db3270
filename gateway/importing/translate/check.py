"""Loads a draft as the service would, and takes out whatever is refused, so that one entity never sinks the rest."""

from pathlib import Path

from gateway.config.loader import load_site
from gateway.config.site import Site
from gateway.documents.problems import DocumentError, Problem
from gateway.documents.text import decode_text
from gateway.errors import BadInput
from gateway.importing.output.files import CONFIG, files_of
from gateway.importing.translate.draft import DeviceDraft, Draft, DraftNote

_FOLDER = Path("/import")  # only a name, since the files are loaded from memory
# Without one of these a point still reads and writes the same registers with the same codes.
_DISPENSABLE = ("device_class", "state_class", "entity_id", "name", "clamp_min", "clamp_max", "zero_suppress")


def checked(draft: Draft) -> tuple[dict[str, str], Site]:
    """The draft's files and their site, once they load. Whatever had to go is noted in the draft."""
    while any(draft.devices):
        files = files_of(draft)
        try:
            return files, _load(files)
        except DocumentError as error:
            known = len(draft.notes)
            for problem in _one_for_each_point(error.problems):
                _mend(draft, problem)
            if len(draft.notes) == known:
                raise BadInput(f"the result would not be valid: {error}".replace(f"{_FOLDER}/", "")) from None
    reasons = (": ".join(str(part) for part in note if part) for note in draft.notes)
    raise BadInput("\n".join([*reasons, "there is no modbus entity to import, so nothing was written"]))


def _load(files: dict[str, str]) -> Site:
    """The site that the files would give once they are written. The service may have nowhere to write them."""
    texts = {_FOLDER / name: decode_text(text.encode(errors="replace"), _FOLDER / name) for name, text in files.items()}
    return load_site(_FOLDER / CONFIG, text=texts.pop(_FOLDER / CONFIG), profiles=texts)


def _one_for_each_point(problems: list[Problem]) -> list[Problem]:
    """One problem for each point, since mending it may cure the others.

    A device class comes first, since the state class must agree with it.
    """
    firsts: dict[object, Problem] = {}
    for problem in sorted(problems, key=lambda problem: "device_class" not in problem.key):
        firsts.setdefault((problem.file, problem.key[: 6 if problem.key[:1] == ("buses",) else 2]), problem)
    return list(firsts.values())


def _mend(draft: Draft, problem: Problem) -> None:
    """Takes the key, point or device that a problem is about out of the draft."""
    key = tuple(map(str, problem.key))
    if Path(problem.file).name != CONFIG:
        for device in list(draft.devices):
            if device.model == Path(problem.file).stem:
                _mend_device(draft, device, key, problem.message)
        return
    for bus in [bus for bus in draft.buses if key[:2] == ("buses", bus.name)]:
        for device in bus.devices.values():
            if key[2:4] == ("devices", device.name):
                _mend_device(draft, device, key[4:], problem.message)
            elif key[2:3] != ("devices",):
                _mend_device(draft, device, (), f"its hub, {' '.join(key[2:])}: {problem.message}")


def _mend_device(draft: Draft, device: DeviceDraft, key: tuple[str, ...], message: str) -> None:
    is_about_a_point = len(key) > 1 and key[0] in ("points", "climates", "covers", "joined")
    for point in [point for point in device.points if not is_about_a_point or key[1] in (point.name, point.entry)]:
        culprit = key[2] if is_about_a_point and len(key) > 2 else ""
        if culprit == "state_class" and "device_class" in point.keys:
            culprit = "device_class"  # the statistics rest on the state class
        holder = point.site if culprit in point.site else point.keys
        if culprit in _DISPENSABLE and holder.get(culprit, "none") != "none":
            del holder[culprit]
            if culprit == "state_class":
                holder[culprit] = "none"  # or it would get the usual one
            draft.notes.append(DraftNote(point.place, point.label, f"its {culprit} is left out: {message}"))
        else:
            device.points.remove(point)
            draft.notes.append(DraftNote(point.place, point.label, f"left out: {message}"))
