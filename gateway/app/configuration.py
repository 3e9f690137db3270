"""The app's configuration: the user's file, with what Home Assistant decides laid over it."""

import dataclasses
import logging
import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from gateway.app.supervisor import SupervisorClient
from gateway.config.loader import load_site
from gateway.config.schema import MqttConfig
from gateway.config.site import Site
from gateway.errors import BadInput, Failure
from gateway.files import replacing

log = logging.getLogger(__name__)

STARTER = Path(__file__).with_name("starter.yaml")
SAVE_INTERVAL = 30.0  # unless the file sets one, because Home Assistant mostly runs from an SD card
_LOGIN_KEYS = ("host", "port", "tls", "username", "password", "password_file")
_NO_BROKER = MqttConfig.model_validate({}).model_copy(update={"host": ""})  # fails without a connection being tried


class _SuppliedBroker(MqttConfig):
    """Marks a host that is the Supervisor's choice and not the file's."""


class AppLoader:
    """Loads the configuration with the app's state folder, its page's address and the Supervisor's broker."""

    def __init__(self, data: Path, host: str, port: int, supervisor: SupervisorClient) -> None:
        self._data = data
        self._http = {"enabled": True, "host": host, "port": port}
        self._supervisor = supervisor

    def __call__(self, path: Path, *, text: str | None = None, profiles: Mapping[Path, str] | None = None) -> Site:
        site = load_site(path, text=text, profiles=profiles, may_be_empty=True)
        if site.config.state_dir and site.state_dir != self._data:
            # Ignoring it would silently leave behind the totals that are there.
            raise BadInput(f"{path}: state_dir: the app keeps its state in {self._data}, so remove this key")
        if text is None:
            self._warn_of_unused_keys(path, site)
        config = site.config.model_copy(update={"http": site.config.http.model_copy(update=self._http)})
        if "save_interval" not in config.model_fields_set:
            config = config.model_copy(update={"save_interval": SAVE_INTERVAL})
        return self.with_login(dataclasses.replace(site, config=config, state_dir=self._data))

    def wants_login(self, site: Site) -> bool:
        """Whether the file names no broker, so that the Supervisor's is used."""
        return isinstance(site.config.mqtt, _SuppliedBroker) or "host" not in site.config.mqtt.model_fields_set

    def with_login(self, site: Site) -> Site:
        """The site with the Supervisor's broker, if it wants that.

        The host and the login are replaced together, so that no login is sent to a host that it is not for.
        """
        if not self.wants_login(site):
            return site
        login = self._supervisor.login or _NO_BROKER
        keys = dict(site.config.mqtt) | {key: getattr(login, key) for key in _LOGIN_KEYS}
        config = site.config.model_copy(update={"mqtt": _SuppliedBroker.model_construct(**keys)})
        return dataclasses.replace(site, config=config)

    def _warn_of_unused_keys(self, path: Path, site: Site) -> None:
        for key in sorted(site.config.http.model_fields_set.intersection(self._http)):
            log.warning("%s: http.%s is not used, because the app's page opens through Home Assistant", path, key)
        if self.wants_login(site):
            for key in sorted(site.config.mqtt.model_fields_set.intersection(_LOGIN_KEYS)):
                log.warning("%s: mqtt.%s is not used without mqtt.host", path, key)


def write_starter(path: Path) -> None:
    """Writes a first configuration if there is no file, all or nothing."""
    if os.path.lexists(path):
        return
    try:
        with replacing(path, draft=path.with_name(f".{path.name}.new")) as draft:
            shutil.copyfile(STARTER, draft)
    except OSError as error:
        raise Failure(f"cannot write {path}: {error.strerror}") from error
    log.info("%s is new; open the app's page to add your modules", path)
