"""A chroot in a user namespace, where `install.sh` runs without root and cannot reach this machine's own files.

Python, systemd and the user database are stand-ins. The files are listed after each command that changes them, and each
`sync` notes what it covers, so a test can tell what a power cut would leave at any of those moments.
"""

import os
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]

PROGRAMS = {
    # What is there before a run counts as being on the disk.
    "enter": 'PATH=/usr/bin:/host/bin; sync --file-system /; exec /source/deploy/install.sh "$@"',
    "python3": r"""
        case "$*" in
        "-m venv "*) /host/bin/mkdir "$3/bin"; for name in pip python; do cp /usr/bin/venv-$name "$3/bin/$name"; done ;;
        *secrets*) echo "password-$$" ;;
        esac""",
    "venv-pip": r"""cp /usr/bin/venv-rio-gateway "${0%/*}/rio-gateway"; [ "$FAILING" != pip ]""",
    "venv-python": 'grep -q password "$3"',
    "venv-rio-gateway": '[ "$FAILING" != "$1" ] && echo "rio-gateway 9"',
    "systemctl": r"""
        moment systemctl "$@"
        link=/etc/systemd/system/multi-user.target.wants/rio-gateway.service
        case "$*" in
        *is-enabled*) [ -L $link ] ;;
        *enable*) /host/bin/ln -sf ../rio-gateway.service $link ;;
        show*) echo active ;;
        esac""",
    "moment": r"""echo "moment $*" >>/log; find /etc /opt /usr/local /var -printf 'has %p %y %i %s,%T@ %l\n' >>/log""",
    "sync": r"""
        if [ "$1" = --file-system ]; then
            find /etc /opt /usr/local /var -printf 'flushed %i %s,%T@\nflushed %i %p\n'
        else
            find "$1" -maxdepth 0 -printf 'flushed %i %s,%T@\n'
            find "$1" -mindepth 1 -maxdepth 1 -printf 'flushed %i %p\n'
        fi >>/log""",
    **dict.fromkeys(
        ["install", "ln", "mv", "rm"],
        'case "$*" in *"$FAILING"*) exit 1 ;; esac; "/host/bin/${0##*/}" "$@" && moment "${0##*/}" "$@"',
    ),
    **dict.fromkeys(["kill", "journalctl", "hostname", "userdel", "groupdel"], ""),
}
ENTER = 'mount --rbind /usr host && mount --bind /dev/null dev/null && exec chroot . /usr/bin/enter "$@"'


def has_user_namespaces():
    command = ["unshare", "--map-root-user", "--mount", "mount", "--rbind", "/usr", "/mnt"]
    return shutil.which("unshare") and subprocess.run(command, capture_output=True).returncode == 0


@dataclass
class Entry:
    kind: str
    target: str
    has_safe_name: bool
    has_safe_content: bool


@dataclass
class Moment:
    command: str
    entries: dict[str, Entry]

    def resolve(self, path):
        """The entry that a path leads to through any links, or None."""
        for link, entry in self.entries.items():
            if entry.kind == "l" and f"{path}/".startswith(f"{link}/"):
                return self.resolve(os.path.join(os.path.dirname(link), entry.target) + path.removeprefix(link))
        return self.entries.get(path)

    def is_whole(self, path):
        """Whether the file is there, and a power cut cannot empty it."""
        return bool((entry := self.resolve(path)) and entry.has_safe_content)


class Machine:
    def __init__(self, root):
        self.root = root

    @classmethod
    def bare(cls, root):
        """A machine with a checkout, on which nothing is installed."""
        for folder in (
            "host",
            "dev",
            "opt",
            "var/lib",
            "usr/bin",
            "usr/local/bin",
            "run/systemd/system",
            "source/config",
        ):
            (root / folder).mkdir(parents=True)
        (root / "etc/systemd/system/multi-user.target.wants").mkdir(parents=True)
        for link, target in {
            "bin": "usr/bin",
            "lib": "host/lib",
            "lib64": "host/lib64",
            "usr/lib": "../host/lib",
        }.items():
            (root / link).symlink_to(target)
        (root / "usr/bin/sh").symlink_to("/host/bin/sh")
        (root / "dev/null").touch()
        # The namespace has only one id to give.
        (root / "etc/passwd").write_text("rio-gateway:x:0:0::/:/bin/sh\n")
        (root / "etc/group").write_text("rio-gateway:x:0:\n")
        for name, text in PROGRAMS.items():
            (root / "usr/bin" / name).write_text(f"#!/bin/sh\n{text}\n")
            (root / "usr/bin" / name).chmod(0o755)
        shutil.copytree(ROOT / "deploy", root / "source/deploy")
        for name in ("example.yaml", "schema.json"):
            shutil.copy(ROOT / "config" / name, root / "source/config")
        return cls(root)

    def __truediv__(self, path):
        return self.root / path.removeprefix("/")

    def install(self, *flags, failing="nothing fails"):
        """Runs the script. A command that changes files fails if its arguments hold `failing`."""
        (self.root / "log").write_text("")
        return subprocess.run(
            ["unshare", "--map-root-user", "--mount", "sh", "-c", ENTER, "sh", *flags],
            cwd=self.root,
            env={"PATH": "/usr/bin:/usr/sbin:/bin:/sbin", "FAILING": failing},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def moments(self):
        """The moments of the last run."""
        moments, flushed = [], set()
        for line in (self.root / "log").read_text().splitlines():
            match line.split(" "):
                case ["moment", *command]:
                    moments.append(Moment(" ".join(command), {}))
                case ["flushed", inode, what]:
                    flushed.add((inode, what))
                case ["has", path, kind, inode, content, target]:
                    moments[-1].entries[path] = Entry(
                        kind, target, (inode, path) in flushed, (inode, content) in flushed
                    )
        return moments

    def releases(self):
        return {path.name for path in (self.root / "opt/rio-gateway").glob("release-*")}

    def current(self):
        return (self.root / "opt/rio-gateway/current").readlink().name
