#!/bin/sh
# Installs rio-gateway from this checkout on Raspberry Pi OS or Debian, as a systemd service.
# Run it again to upgrade: the configuration, the state, the udev rule and the choice of --page are kept.
#
# The power may fail at any line. So nothing that is in use is written in place: its successor is written beside it,
# flushed to the disk, and renamed over it. Whatever a run leaves undone, the same command finishes.
set -eu

SOURCE=$(cd "$(dirname "$0")/.." && pwd)
PREFIX=/opt/rio-gateway
COMMAND=/usr/local/bin/rio-gateway
STATE=/var/lib/rio-gateway
ETC=/etc/rio-gateway
CONFIG=$ETC/config.yaml
UNIT=/etc/systemd/system/rio-gateway.service
RULE=/etc/udev/rules.d/78-rio-gateway.rules
PAGE_FOLDER=$ETC/page
PAGE_CONFIG=$PAGE_FOLDER/config.yaml
PAGE_PASSWORD=$ETC/page-password
PAGE_DROP_IN=$UNIT.d/page.conf
USAGE="Usage: install.sh [--page | --no-page | --uninstall [--purge]]
  --page       lets the page save the configuration; on a new machine, also starts the service with a password
  --no-page    makes the configuration read-only for the service again
  --uninstall  stops the service and removes the program, but keeps the configuration and the state
  --purge      with --uninstall, also deletes the configuration, the state with its totals, and the service's user"

fail() {
    echo "$1" >&2
    exit 1
}

has_systemd() {
    [ -d /run/systemd/system ]
}

is_empty() {
    [ -f "$1" ] && [ ! -s "$1" ]
}

# commit FILE: lets FILE.new take its place.
commit() {
    [ -L "$1.new" ] || sync "$1.new"
    mv -fT "$1.new" "$1"
    sync "$(dirname "$1")"
}

# put_file FROM TO [OPTION OF install]...
put_file() {
    from=$1 to=$2
    shift 2
    install -DT -m 644 "$@" "$from" "$to.new"
    commit "$to"
}

# put_link TARGET LINK
put_link() {
    ln -sfT "$1" "$2.new"
    commit "$2"
}

# Only systemd reads the environment file exactly as it will for the service.
with_environment() {
    if [ -f $ETC/environment ] && has_systemd; then
        systemd-run --quiet --collect --wait --pipe --property EnvironmentFile=$ETC/environment "$@" </dev/null
    else
        "$@"
    fi
}

reload_udev() {
    [ -S /run/udev/control ] || return 0 # a container has no udev
    if udevadm control --reload; then udevadm trigger --subsystem-match=tty; fi
}

# --- The page

is_linked_to_page() {
    [ "$(readlink $CONFIG)" = page/config.yaml ]
}

# Whoever can replace one file in a folder can replace them all, so the configuration gets a folder of its own.
open_to_page() {
    install -d -m 750 -o rio-gateway -g rio-gateway $PAGE_FOLDER
    if is_linked_to_page && [ -f $CONFIG ]; then
        chown --no-dereference rio-gateway:rio-gateway $PAGE_CONFIG # root may have written it anew
        return
    fi
    original=$CONFIG
    [ -f $CONFIG ] || original=$SOURCE/deploy/starter.yaml
    [ ! -e $PAGE_CONFIG ] || mv -T --backup=numbered $PAGE_CONFIG $PAGE_CONFIG.old
    put_file "$original" $PAGE_CONFIG -m 640 -o rio-gateway -g rio-gateway
    put_link page/config.yaml $CONFIG
}

close_to_page() {
    rm -f $PAGE_DROP_IN
    is_linked_to_page && [ -f $PAGE_CONFIG ] && [ ! -L $PAGE_CONFIG ] || return 0
    put_file $PAGE_CONFIG $CONFIG -m 640 -g rio-gateway
    rm $PAGE_CONFIG
}

make_password() {
    [ ! -s $PAGE_PASSWORD ] || return 0
    install -T -m 640 -g rio-gateway /dev/null $PAGE_PASSWORD.new
    /usr/bin/python3 -c 'import secrets; print("-".join(secrets.token_hex(2) for _ in range(5)))' >$PAGE_PASSWORD.new
    commit $PAGE_PASSWORD
}

has_password() {
    "$release/bin/python" -I - $CONFIG <<'PYTHON'
import pathlib, sys
from gateway.documents.document import Document
http = Document(pathlib.Path(sys.argv[1])).tree.get("http") or {}
sys.exit(not (http.get("password") or http.get("password_file")))
PYTHON
}

say_how_to_log_in() {
    address=$(hostname -I 2>/dev/null | tr ' ' '\n' | grep -m 1 -F . || uname -n)
    echo "Open http://$address:9485/ and log in with the password $(cat $PAGE_PASSWORD)"
    echo "The password is kept in $PAGE_PASSWORD."
}

# --- Installing

prepare_machine() {
    sync --file-system "$SOURCE" # a checkout that was just updated must survive for the next attempt
    if ! /usr/bin/python3 -c 'import ensurepip' 2>/dev/null || [ ! -x /bin/kill ]; then
        apt-get update -qq
        apt-get install -y -qq python3-venv procps
    fi
    /usr/bin/python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' || fail "Python 3.11 or later is needed."

    getent group rio-gateway >/dev/null || groupadd --system rio-gateway
    getent passwd rio-gateway >/dev/null ||
        useradd --system --gid rio-gateway --home-dir $STATE --shell /usr/sbin/nologin rio-gateway
    # So that whoever installs it can use the port and the running service's socket.
    [ -z "${SUDO_USER:-}" ] || usermod --append --groups dialout,rio-gateway "$SUDO_USER"
}

# The previous release stays, because a process that was started from it may still be running.
remove_unused_releases() {
    for folder in "$PREFIX"/release-*; do
        [ "$folder" -ef $PREFIX/current ] || [ "$folder" -ef $PREFIX/previous ] || rm -rf "$folder"
    done
}

# The new release is built beside the running one, which a failure here leaves as it is.
build_release() {
    mkdir -p $PREFIX
    release=$(mktemp -d $PREFIX/release-XXXXXX)
    chmod 755 "$release"
    # pip's cache is not used, because a power cut can leave an empty wheel in it.
    /usr/bin/python3 -m venv "$release" &&
        "$release/bin/pip" install --quiet --no-cache-dir --constraint "$SOURCE/constraints.txt" "$SOURCE" &&
        version=$("$release/bin/rio-gateway" --version) &&
        sync --file-system "$release" ||
        fail "The new release could not be built, so nothing was changed."
    # `models` leaves the passwords out of its check, which are not at hand if systemd is not running.
    [ ! -f $CONFIG ] || with_environment "$release/bin/rio-gateway" models --config $CONFIG >/dev/null ||
        fail "The new release refuses $CONFIG, so nothing was changed."
}

# The old release starts with these files if the power fails before the switch, so they must suit it too.
install_files() {
    install -d -m 750 -g rio-gateway $ETC
    install -d -m 750 -o rio-gateway -g rio-gateway $STATE
    put_file "$SOURCE/config/example.yaml" $ETC/example.yaml
    put_file "$SOURCE/config/schema.json" $ETC/schema.json
    put_file "$SOURCE/deploy/rio-gateway.service" $UNIT
    [ -s $RULE ] || [ -L $RULE ] || put_file "$SOURCE/deploy/78-rio-gateway.rules" $RULE

    ! $lost_password || make_password
    [ $page != closed ] || close_to_page
    if [ $page = open ] || [ -f $PAGE_DROP_IN ]; then
        put_file "$SOURCE/deploy/page.conf" $PAGE_DROP_IN
    fi
    if [ $page = open ]; then
        if $first_start || ! has_password; then make_password; fi
        open_to_page
    fi
    sync --file-system /etc $STATE # the user, the new folders and what was removed
}

switch_release() {
    [ ! -d $PREFIX/current ] || put_link "$(readlink $PREFIX/current)" $PREFIX/previous
    put_link "$release" $PREFIX/current
    put_link $PREFIX/current/bin/rio-gateway $COMMAND
}

# A service that somebody has stopped stays stopped, but one that was dead for want of its unit comes back.
restart_service() {
    systemctl daemon-reload
    if $first_start; then
        systemctl --quiet enable rio-gateway
        sync --file-system $UNIT
    fi
    if $first_start || { $lost_unit && systemctl --quiet is-enabled rio-gateway; }; then
        systemctl restart rio-gateway
    else
        systemctl try-restart rio-gateway
    fi
}

say_what_is_next() {
    echo "$version is installed."
    if $first_start; then
        has_systemd || echo "systemd is not running, so run this first: systemctl enable --now rio-gateway"
        say_how_to_log_in
        return
    fi
    if [ $page = open ] && ! has_password; then
        cat <<NEXT
The page needs a password before it can save changes. Add this to $CONFIG,
or add the two keys to its http section if it has one:

http:
  host: 0.0.0.0
  password_file: $PAGE_PASSWORD

Then run: sudo systemctl reload-or-restart rio-gateway
NEXT
        say_how_to_log_in
    elif $lost_password; then
        echo "$PAGE_PASSWORD was empty, so it has a new password."
        say_how_to_log_in
    elif [ $page = open ]; then
        echo "The page can now save changes to $CONFIG. Its address and password are as before."
    fi
    [ $page != closed ] || echo "The page can no longer save changes to $CONFIG."
    if [ ! -f $CONFIG ]; then
        cat <<NEXT
To set it up in a browser, run this script again with --page. To set it up here:
  sudo rio-gateway scan --write-config $CONFIG
  sudo rio-gateway doctor $CONFIG
  sudo systemctl enable --now rio-gateway
NEXT
    elif has_systemd && ! systemctl --quiet is-enabled rio-gateway; then
        echo "The service does not start at boot. To change that, run: sudo systemctl enable --now rio-gateway"
    fi
}

install_or_upgrade() {
    if [ $page = open ] && [ -L $CONFIG ] && ! is_linked_to_page; then
        fail "$CONFIG is a link of your own. Put the file itself there, and run this again."
    fi
    first_start=false lost_unit=false lost_password=false
    # An untouched starter may be from a run that ended before it had enabled the service or shown the password.
    if [ $page = open ] && { [ ! -f $CONFIG ] || cmp -s $CONFIG "$SOURCE/deploy/starter.yaml"; }; then
        first_start=true
    fi
    # A power cut after the installer of release 1.0 can leave these empty.
    ! is_empty $UNIT || lost_unit=true
    ! is_empty $PAGE_PASSWORD || lost_password=true

    remove_unused_releases # what a power cut left half built may take the room that is needed
    trap remove_unused_releases EXIT
    trap 'exit 1' HUP INT TERM
    prepare_machine
    build_release
    install_files
    switch_release
    reload_udev
    ! has_systemd || restart_service
    say_what_is_next
}

# --- Uninstalling

# While it stops, the service sends the OFFs that it owes. Its log names any output that it has to leave on.
stop_service() {
    [ "$(systemctl show --value --property ActiveState rio-gateway)" != inactive ] || return 0
    since=$(date +@%s.%6N)
    systemctl stop rio-gateway
    journalctl --sync && journalctl --quiet --no-pager --output cat --unit rio-gateway --since "$since" || true
}

delete_data() {
    ! getent passwd rio-gateway >/dev/null || userdel rio-gateway
    ! getent group rio-gateway >/dev/null || groupdel rio-gateway
    rm -rf $RULE $UNIT.d $ETC $STATE
}

uninstall() {
    ! has_systemd || stop_service
    # `systemctl disable` would pass over a unit that is empty or gone.
    rm -f /etc/systemd/system/*.wants/rio-gateway.service $UNIT
    sync --file-system /etc # so that no boot starts what is half removed
    rm -rf $COMMAND $PREFIX $ETC/example.yaml $ETC/schema.json
    # A rule that has been edited is configuration.
    ! diff --ignore-matching-lines '^#' "$SOURCE/deploy/78-rio-gateway.rules" $RULE >/dev/null 2>&1 || rm $RULE
    ! $purge || delete_data
    sync --file-system /etc /opt /usr /var
    reload_udev
    ! has_systemd || systemctl daemon-reload

    echo "rio-gateway is removed."
    for kept in $ETC $STATE $UNIT.d $RULE; do
        [ ! -e $kept ] || echo "$kept is kept. --uninstall --purge deletes it."
    done
}

action=install_or_upgrade page=unchanged purge=false
case "$*" in
"") ;;
--page) page=open ;;
--no-page) page=closed ;;
--uninstall) action=uninstall ;;
"--uninstall --purge" | "--purge --uninstall") action=uninstall purge=true ;;
-h | --help) echo "$USAGE" && exit ;;
*) fail "$USAGE" ;;
esac

[ "$(id -u)" = 0 ] || fail "Run this with sudo."
umask 077
exec 9>/run/rio-gateway-install.lock
flock --nonblock 9 || fail "install.sh is already running. Wait until it has ended."
umask 022
$action
