#!/bin/sh
# Installs rio-gateway from this checkout on Raspberry Pi OS or Debian, as a systemd service.
# Run it again to upgrade: the configuration, the state, the udev rule and the choice below are kept.
set -eu

SOURCE=$(cd "$(dirname "$0")/.." && pwd)
PREFIX=/opt/rio-gateway
ETC=/etc/rio-gateway
CONFIG=$ETC/config.yaml
RULE=/etc/udev/rules.d/78-rio-gateway.rules
PAGE_FOLDER=$ETC/page
PAGE_CONFIG=$PAGE_FOLDER/config.yaml
PAGE_PASSWORD=$ETC/page-password
PAGE_DROP_IN=/etc/systemd/system/rio-gateway.service.d/page.conf
USAGE="Usage: install.sh [--page | --no-page]
  --page     lets the page save the configuration; on a new machine, also starts the service with a password
  --no-page  makes the configuration read-only for the service again"

fail() {
    echo "$1" >&2
    exit 1
}

# Only systemd reads the environment file exactly as it will for the service.
with_environment() {
    if [ -f $ETC/environment ] && [ -d /run/systemd/system ]; then
        systemd-run --quiet --collect --wait --pipe --property EnvironmentFile=$ETC/environment "$@" </dev/null
    else
        "$@"
    fi
}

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
    from=$CONFIG
    [ -f $CONFIG ] || from=$SOURCE/deploy/starter.yaml
    install -T --backup=numbered -m 640 -o rio-gateway -g rio-gateway "$from" $PAGE_CONFIG
    sync $PAGE_CONFIG
    ln -sfn page/config.yaml $CONFIG
}

close_to_page() {
    rm -f $PAGE_DROP_IN
    is_linked_to_page && [ -f $PAGE_CONFIG ] && [ ! -L $PAGE_CONFIG ] || return 0
    install -T -m 640 -g rio-gateway $PAGE_CONFIG $CONFIG.new
    sync $CONFIG.new
    mv -T $CONFIG.new $CONFIG
    rm $PAGE_CONFIG
}

make_password() {
    [ ! -s $PAGE_PASSWORD ] || return 0
    /usr/bin/python3 -c 'import secrets; print("-".join(secrets.token_hex(2) for _ in range(5)))' |
        install -T -m 640 -g rio-gateway /dev/stdin $PAGE_PASSWORD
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

page=unchanged
case "$*" in
"") ;;
--page) page=open ;;
--no-page) page=closed ;;
-h | --help) echo "$USAGE" && exit ;;
*) fail "$USAGE" ;;
esac

[ "$(id -u)" = 0 ] || fail "Run this with sudo."
if [ $page = open ] && [ -L $CONFIG ] && ! is_linked_to_page; then
    fail "$CONFIG is a link of your own. Put the file itself there, and run this again."
fi
is_new=true
[ ! -f $CONFIG ] || is_new=false
umask 022
if ! /usr/bin/python3 -c 'import ensurepip' 2>/dev/null || [ ! -x /bin/kill ]; then
    apt-get update -qq
    apt-get install -y -qq python3-venv procps
fi
/usr/bin/python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' || fail "Python 3.11 or later is needed."

getent passwd rio-gateway >/dev/null ||
    useradd --system --user-group --home-dir /var/lib/rio-gateway --shell /usr/sbin/nologin rio-gateway
# So that whoever installs it can use the port and the running service's socket.
[ -z "${SUDO_USER:-}" ] || usermod --append --groups dialout,rio-gateway "$SUDO_USER"

# The new release is built beside the running one, which a failure here leaves as it is.
mkdir -p $PREFIX
release=$(mktemp -d $PREFIX/release-XXXXXX)
trap 'rm -rf "$release"' EXIT
chmod 755 "$release"
/usr/bin/python3 -m venv "$release"
"$release/bin/pip" install --quiet --constraint "$SOURCE/constraints.txt" "$SOURCE"
# `models` leaves the passwords out of its check, which are not at hand if systemd is not running.
[ ! -f $CONFIG ] || with_environment "$release/bin/rio-gateway" models --config $CONFIG >/dev/null ||
    fail "The new release refuses $CONFIG, so nothing was changed."
trap - EXIT
previous=$(readlink $PREFIX/current || true)
ln -sfn "$release" $PREFIX/current
ln -sf $PREFIX/current/bin/rio-gateway /usr/local/bin/rio-gateway

install -d -m 750 -g rio-gateway $ETC
install -d -m 750 -o rio-gateway -g rio-gateway /var/lib/rio-gateway
install -m 644 "$SOURCE/config/example.yaml" "$SOURCE/config/schema.json" $ETC
install -D -m 644 "$SOURCE/deploy/rio-gateway.service" /etc/systemd/system/rio-gateway.service
[ -f $RULE ] || install -D -m 644 "$SOURCE/deploy/78-rio-gateway.rules" $RULE
[ $page != closed ] || close_to_page
if [ $page = open ]; then
    open_to_page
    if $is_new || ! has_password; then make_password; fi
fi
if [ $page = open ] || [ -f $PAGE_DROP_IN ]; then
    install -D -m 644 "$SOURCE/deploy/page.conf" $PAGE_DROP_IN
fi

if [ -S /run/udev/control ]; then # a container has no udev
    udevadm control --reload && udevadm trigger --subsystem-match=tty
fi
if [ -d /run/systemd/system ]; then
    systemctl daemon-reload
    systemctl try-restart rio-gateway
    if [ $page = open ] && $is_new; then
        systemctl --quiet enable --now rio-gateway
    fi
fi
for old in "$PREFIX"/release-*; do
    [ "$old" = "$release" ] || [ "$old" = "$previous" ] || rm -rf "$old"
done

echo "$(/usr/local/bin/rio-gateway --version) is installed."
if [ $page = open ] && $is_new; then
    [ -d /run/systemd/system ] || echo "systemd is not running, so run this first: systemctl enable --now rio-gateway"
    say_how_to_log_in
elif [ $page = open ] && has_password; then
    echo "The page can now save changes to $CONFIG. Its address and password are as before."
elif [ $page = open ]; then
    cat <<NEXT
The page needs a password before it can save changes. Add this to $CONFIG,
or add the two keys to its http section if it has one:

http:
  host: 0.0.0.0
  password_file: $PAGE_PASSWORD

Then run: sudo systemctl reload-or-restart rio-gateway
NEXT
    say_how_to_log_in
elif [ $page = closed ]; then
    echo "The page can no longer save changes to $CONFIG."
fi
[ -f $CONFIG ] || cat <<NEXT
To set it up in a browser, run this script again with --page. To set it up here:
  sudo rio-gateway scan --write-config $CONFIG
  sudo rio-gateway doctor $CONFIG
  sudo systemctl enable --now rio-gateway
NEXT
